# The least that a doubly robust decomposition of a binary Z asks of R: a glm for Z, an lm with Z
# by every covariate, and their predictions. Prints the median seconds.
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1])
covariates <- paste(setdiff(names(data), c("y", "z")), collapse = " + ")
work <- function() {
  propensity <- glm(as.formula(paste("z ~", covariates)), binomial, data)
  outcome <- lm(as.formula(paste("y ~ z * (", covariates, ")")), data)
  list(
    predict(propensity, data, type = "response"),
    predict(outcome, transform(data, z = 0)),
    predict(outcome, transform(data, z = 1))
  )
}
invisible(work())
cat(median(replicate(as.integer(arguments[2]), system.time(work())[["elapsed"]])))
