# R's survey and mice on cases.released() and cases.imputations(). Run through make.py.
suppressMessages({library(survey); library(mice)})
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(file.path(arguments[1], "released.csv"))

# With no covariates, the three means are functions of the cells' totals.
for (g in 0:1) for (z in 0:1) {
  data[paste0("n", g, z)] <- (data$g == g & data$z == z) * 1
  data[paste0("y", g, z)] <- (data$g == g & data$z == z) * data$y
}
cells <- ~ n00 + n01 + n10 + n11 + y00 + y01 + y10 + y11
zero <- "((y00 + y01) / (n00 + n01))"
one <- "((y10 + y11) / (n10 + n11))"
star <- "((n00 * y10 / n10 + n01 * y11 / n11) / (n00 + n01))"
quantities <- lapply(c(
  zero, one, star, paste(one, "-", zero), paste(one, "-", star), paste(star, "-", zero)
), str2lang)

linearized <- function(design, lonely = "fail") {
  options(survey.lonely.psu = lonely)
  found <- svycontrast(svytotal(cells, design), quantities)
  list(estimate = unname(coef(found)), std_error = unname(SE(found)), df = degf(design))
}
replicated <- function(..., rows = TRUE) {
  design <- suppressWarnings(svrepdesign(data = data, weights = ~w, combined.weights = TRUE, ...))[rows, ]
  found <- withReplicates(design, function(w, d) {
    totals <- as.list(colSums(w * d[all.vars(cells)]))
    sapply(quantities, eval, totals)
  })
  list(estimate = unname(coef(found)), std_error = unname(SE(found)), df = degf(design))
}
design <- function(psu, ...) svydesign(psu, strata = ~stratum, nest = TRUE, data = data, ...)
fay <- svrepdesign(data = data, weights = ~w, repweights = "rep[0-9]+", type = "Fay", rho = 0.5, mse = TRUE)

designs <- list(
  population = linearized(design(~psu, weights = ~w, fpc = ~population)),
  fraction = linearized(design(~psu, fpc = ~fraction)),
  rows = linearized(svydesign(~1, weights = ~w, fpc = ~everyone, data = data)),
  adjust = linearized(design(~lone, weights = ~w), "adjust"),
  average = linearized(design(~lone, weights = ~w), "average"),
  certainty = linearized(design(~lone, weights = ~w), "certainty"),
  average_subset = linearized(subset(design(~lone, weights = ~w), stratum != 5), "average"),
  outside = linearized(subset(design(~lone, weights = ~w), stratum > 1)),
  BRR = replicated(repweights = "rep[0-9]+", type = "BRR", mse = TRUE),
  Fay = replicated(repweights = "rep[0-9]+", type = "Fay", rho = 0.5, mse = FALSE),
  JK1 = replicated(repweights = "rep[0-9]+", type = "JK1", mse = TRUE),
  JK2 = replicated(repweights = "rep[0-9]+", type = "JK2", mse = TRUE),
  JKn = replicated(repweights = "rep[0-9]+", type = "JKn", rscales = (1:16) / 20, mse = TRUE),
  bootstrap = replicated(repweights = "rep[0-9]+", type = "bootstrap", mse = FALSE),
  ACS = replicated(repweights = "acs[0-9]+", type = "ACS", mse = TRUE),
  other = replicated(repweights = "rep[0-9]+", type = "other", scale = 0.3, rscales = 1, mse = TRUE, rows = data$stratum < 6)
)
mu <- unname(SE(withReplicates(fay, function(r, d) coef(lm.wfit(cbind(1, d$z), d$y, r * d$g)))))

# The coefficient of g is the observed disparity.
stacked <- read.csv(file.path(arguments[1], "imputations.csv"))
fits <- lapply(split(stacked, stacked$.imp), function(d) {
  svyglm(y ~ g, svydesign(~psu, strata = ~stratum, weights = ~w, nest = TRUE, data = d))
})
pooled <- pool(as.mira(fits), dfcom = degf(fits[[1]]$survey.design))$pooled[2, ]

writeLines(jsonlite::toJSON(list(
  survey = as.character(packageVersion("survey")), mice = as.character(packageVersion("mice")),
  designs = designs, mu_std_error = mu,
  pooled = list(estimate = pooled$estimate, std_error = sqrt(pooled$t), df = pooled$df, fmi = pooled$fmi)
), auto_unbox = TRUE, digits = I(13), pretty = TRUE), arguments[2])
