# R's survey package on cases.survey(). Run through make.py.
# The decomposition is written as a function of cell totals, and svycontrast linearizes it.
suppressMessages(library(survey))
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(file.path(arguments[1], "survey.csv"))

cells <- expand.grid(g = 0:1, old = 0:1, poor = 0:1, z = 0:1)
labels <- do.call(paste0, cells)
member <- outer(do.call(paste0, data[names(cells)]), labels, "==") * 1
data[paste0("n", labels)] <- member
data[paste0("y", labels)] <- member * data$y

total <- function(prefix, g, old = 0:1, poor = 0:1, z = 0:1) {
  chosen <- cells$g %in% g & cells$old %in% old & cells$poor %in% poor & cells$z %in% z
  paste0("(", paste0(prefix, labels[chosen], collapse = " + "), ")")
}
share <- function(top, bottom) paste0("(", top, " / ", bottom, ")")
over <- function(values, f) paste0("(", paste(sapply(values, f), collapse = " + "), ")")
standardized <- function(f) over(0:1, function(a) paste(share(total("n", 1, a), total("n", 1)), "*", f(a)))

theta <- function(g) standardized(function(a) share(total("y", g, a), total("n", g, a)))
star <- standardized(function(a) over(0:1, function(n) over(0:1, function(z) paste(
  share(total("y", 1, a, n, z), total("n", 1, a, n, z)), "*",
  share(total("n", 1, a, n), total("n", 1, a)), "*",
  share(total("n", 0, a, z = z), total("n", 0, a))
))))
quantities <- lapply(c(
  mean_advantaged = theta(0), mean_disadvantaged = theta(1), mean_counterfactual = star,
  observed = paste(theta(1), "-", theta(0)), reduction = paste(theta(1), "-", star),
  residual = paste(star, "-", theta(0)),
  percent_reduction = sprintf("100 * (%s - %s) / (%s - %s)", theta(1), star, theta(1), theta(0))
), str2lang)

analyse <- function(design) {
  totals <- svytotal(reformulate(c(paste0("n", labels), paste0("y", labels))), design)
  found <- svycontrast(totals, quantities)
  limits <- confint(found, df = degf(design))
  fit <- svyglm(y ~ z + poor + old, subset(design, g == 1))
  list(
    estimate = unname(coef(found)), std_error = unname(SE(found)), df = degf(design),
    conf_low = unname(limits[, 1]), conf_high = unname(limits[, 2]),
    mu = unname(coef(fit)), mu_std_error = unname(SE(fit))
  )
}

full <- svydesign(~psu, strata = ~stratum, weights = ~w, nest = TRUE, data = data)
designs <- list(
  full = full,
  subset = subset(full, urban == 1),
  weights = svydesign(~1, weights = ~w, data = data),
  weights_subset = subset(svydesign(~1, weights = ~w, data = data), urban == 1),
  cluster = svydesign(~site, weights = ~ I(0 * w + 1), data = data),
  strata = svydesign(~1, strata = ~stratum, weights = ~w, data = data)
)
writeLines(jsonlite::toJSON(
  c(list(version = as.character(packageVersion("survey"))), suppressWarnings(lapply(designs, analyse))),
  auto_unbox = TRUE, digits = I(13), pretty = TRUE
), arguments[2])
