# R's svyby(covmat = TRUE) and svycontrast on cases.survey(). Run through make.py.
suppressMessages(library(survey))
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(file.path(arguments[1], "survey.csv"))
data$level <- data$urban + 2 * data$old
data$g3 <- data$g * (1 + data$poor)

analyse <- function(design) {
  cells <- svyby(~y, ~ g + level, design, svymean, covmat = TRUE)
  gap <- function(k) (cells$level == k) * (2 * cells$g - 1)
  steps <- svycontrast(cells, lapply(1:3, function(k) gap(k) - gap(0)))
  trend <- svycontrast(cells, Reduce(`+`, lapply(0:3, function(k) gap(k) * (k - 1.5) / 5)))
  ratio <- svycontrast(cells, quote(log(`1.1`) - log(`0.1`) - log(`1.0`) + log(`0.0`)))
  groups <- svycontrast(svyby(~y, ~g3, design, svymean, covmat = TRUE), c(0, -1, 1))
  both <- function(x) list(estimate = unname(coef(x)), std_error = unname(sqrt(diag(as.matrix(vcov(x))))))
  list(
    steps = both(steps), trend = both(trend), log_ratio = both(ratio), groups = both(groups),
    wald = drop(coef(steps) %*% solve(vcov(steps), coef(steps))), df = degf(design)
  )
}

designs <- list(
  full = svydesign(~psu, strata = ~stratum, weights = ~w, nest = TRUE, data = data),
  weights = svydesign(~1, weights = ~w, data = data),
  cluster = svydesign(~site, weights = ~ I(0 * w + 1), data = data)
)
writeLines(jsonlite::toJSON(
  c(list(version = as.character(packageVersion("survey"))), lapply(designs, analyse)),
  auto_unbox = TRUE, digits = I(13), pretty = TRUE
), arguments[2])
