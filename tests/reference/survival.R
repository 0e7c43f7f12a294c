# R's survival package on cases.followed(). Run through make.py.
library(survival)
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(file.path(arguments[1], "followed.csv"))

each_group <- function(f) unname(t(sapply(0:1, function(g) f(data[data$g == g, ]))))
risk <- function(d) with(summary(survfit(Surv(time, status > 0) ~ 1, d), times = 5), c(1 - surv, std.err))
rmst <- function(d) summary(survfit(Surv(time, status > 0) ~ 1, d), rmean = 5)$table[c("rmean", "se(rmean)")]
incidence <- function(d) with(summary(survfit(Surv(time, factor(status)) ~ 1, d), times = 5), c(pstate[2], std.err[2]))
# A row for each person at each time that someone was censored, unless nobody was left after it.
# At one time an event comes first.
cox <- function(d) {
  waves <- sort(unique(d$time[d$status == 0 & d$time < max(d$time)]))
  long <- merge(d, data.frame(wave = waves))
  long$lost <- long$time == long$wave & long$status == 0
  fit <- glm(lost ~ z + poor + age + factor(wave), binomial("cloglog"), long,
             subset = time > wave | lost, epsilon = 1e-14, maxit = 100)
  coef(fit)[2:4]
}
rate <- glm(I(status > 0) ~ 0 + factor(g) + offset(log(time)), poisson, data, epsilon = 1e-12)
errors <- sqrt(tapply(residuals(rate, "response")^2, data$g, sum)) / tapply(fitted(rate), data$g, sum)

writeLines(jsonlite::toJSON(list(
  version = as.character(packageVersion("survival")),
  risk = each_group(risk), rmst = each_group(rmst), incidence = each_group(incidence),
  cox = each_group(cox), rate = unname(cbind(exp(coef(rate)), exp(coef(rate)) * errors))
), auto_unbox = TRUE, digits = I(13), pretty = TRUE), arguments[2])
