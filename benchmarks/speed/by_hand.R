# by_hand.py's analysis with R's glm. Prints the three means and the seconds taken.
# Rscript by_hand.R FOLDER OUTCOME, where FOLDER has data.csv, draws.csv and formulas.csv.
arguments <- commandArgs(trailingOnly = TRUE)
read <- function(name) read.csv(file.path(arguments[1], name), stringsAsFactors = TRUE)
data <- read("data.csv")
draws <- read("draws.csv")
formulas <- read("formulas.csv")
data$y <- data[[arguments[2]]]

fit <- function(response, model, frame, w = rep(1, nrow(frame)), family = NULL) {
  formula <- as.formula(paste(response, "~", formulas[[model]]))
  frame$w <- w
  if (is.null(family)) lm(formula, frame, weights = w) else glm(formula, family, frame, weights = w)
}
odds <- function(model, frame) exp(predict(model, frame))
censoring_weights <- function(frame) {
  if (!anyNA(frame$y)) return(rep(1, nrow(frame)))
  1 / fitted(fit("!is.na(y)", "mu", frame, family = binomial))
}

started <- proc.time()[["elapsed"]]
zero <- data[data$g == 0, ]
one <- data[data$g == 1, ]
bridge <- data.frame(lapply(zero, function(column) column[draws$row + 1]))
bridge[names(draws)[-1]] <- draws[-1]
stack <- rbind(cbind(bridge, b = 1), cbind(one, share = 1, b = 0), make.row.names = FALSE)
with_z <- fit("b", "bridge_zn", stack, stack$share, quasibinomial)
without_z <- fit("b", "bridge_n", stack, stack$share, quasibinomial)

censoring <- censoring_weights(one)
mu <- fit("y", "mu", one, odds(with_z, one) / odds(without_z, one) * censoring)
bridge$prediction <- predict(mu, bridge)
nu <- fit("prediction", "nu", bridge, bridge$share / odds(without_z, bridge))
counterfactual <- mean(predict(nu, one))

disadvantaged <- if (anyNA(one$y)) mean(predict(fit("y", "mu", one, censoring), one)) else mean(one$y)
standardizing <- odds(fit("g", "ay", data, family = binomial), zero)
if (anyNA(zero$y)) {
  zero$y <- predict(fit("y", "mu", zero, standardizing * censoring_weights(zero)), zero)
}
advantaged <- mean(predict(fit("y", "ay", zero, standardizing), one))
cat(sprintf("%.12g", c(advantaged, disadvantaged, counterfactual, proc.time()[["elapsed"]] - started)))
