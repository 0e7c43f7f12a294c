# R's survival package on cases.followed(). Run through make.py.
library(survival)
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(file.path(arguments[1], "followed.csv"))

each_group <- function(f) unname(t(sapply(0:1, function(g) f(data[data$g == g, ]))))
risk <- function(d) with(summary(survfit(Surv(time, status > 0) ~ 1, d), times = 5), c(1 - surv, std.err))
rmst <- function(d) summary(survfit(Surv(time, status > 0) ~ 1, d), rmean = 5)$table[c("rmean", "se(rmean)")]
incidence <- function(d) with(summary(survfit(Surv(time, factor(status)) ~ 1, d), times = 5), c(pstate[2], std.err[2]))
# An event comes before a censoring at the same time, and follow-up is cut at the horizon.
cox <- function(d) {
  lost <- d$status == 0 & d$time < 5
  coef(coxph(Surv(time + 0.01 * lost - 0.01, lost) ~ z + poor + age, d, ties = "breslow", eps = 1e-11))
}
rate <- glm(I(status > 0) ~ 0 + factor(g) + offset(log(time)), poisson, data, epsilon = 1e-12)
errors <- sqrt(tapply(residuals(rate, "response")^2, data$g, sum)) / tapply(fitted(rate), data$g, sum)

writeLines(jsonlite::toJSON(list(
  version = as.character(packageVersion("survival")),
  risk = each_group(risk), rmst = each_group(rmst), incidence = each_group(incidence),
  cox = each_group(cox), rate = unname(cbind(exp(coef(rate)), exp(coef(rate)) * errors))
), auto_unbox = TRUE, digits = I(13), pretty = TRUE), arguments[2])
