# R's model.matrix, lm and glm on the cases in cases.py. Run through make.py.
invisible(Sys.setlocale("LC_CTYPE", "C.UTF-8"))
icuSetCollate(locale = "en")
library(splines)
arguments <- commandArgs(trailingOnly = TRUE)
read <- function(name) {
  data <- read.csv(file.path(arguments[1], name), check.names = FALSE, encoding = "UTF-8")
  data[c("p", "q")] <- lapply(data[c("p", "q")], as.logical)
  data
}
people <- read("people.csv")
beyond <- read("beyond.csv")
cases <- jsonlite::fromJSON(file.path(arguments[1], "cases.json"))

# rms::rcs is Hmisc's rcspline.eval, with its knots remembered for prediction.
rcs <- function(x, parms = 5) {
  if (length(parms) == 1) parms <- Hmisc::rcspline.eval(x, nk = parms, knots.only = TRUE)
  structure(Hmisc::rcspline.eval(x, knots = parms, inclx = TRUE), class = c("rcs", "matrix"))
}
makepredictcall.rcs <- function(var, call) call("rcs", call[[2]], attr(var, "knots"))

one_formula <- function(text) {
  formula <- as.formula(paste("y ~", sub("rms::", "", text)))
  fit <- suppressWarnings(lm(formula, people))
  x <- model.matrix(fit)
  outside <- NULL
  if (grepl("ns\\(|bs\\(|rcs\\(|poly\\(|scale\\(", text)) {
    outside <- unname(suppressWarnings(predict(fit, beyond)))
  }
  list(
    names = I(colnames(x)), aliased = I(names(which(is.na(coef(fit))))),
    # One number for each column, which any change to the column would move.
    checksums = I(unname(drop(sin(seq_len(nrow(x))) %*% x))),
    deviance = deviance(fit), beyond = outside
  )
}

one_glm <- function(outcome, family) {
  # The knots come from both groups, as they do in a decomposition.
  people$s <- ns(people$age, 3)
  formula <- reformulate("z * sex + s + log(x) + factor(a) + I(a > 0)", outcome)
  fit <- glm(formula, family, people[people$g == 1, ], epsilon = 1e-11)
  as.list(setNames(coef(fit), sub("^s([0-9])", "ns(age, 3)\\1", names(coef(fit)))))
}

values <- function(text) as.numeric(eval(str2lang(text), people))[1:60]

writeLines(jsonlite::toJSON(list(
  version = R.version.string,
  formulas = sapply(cases$formulas, one_formula, simplify = FALSE),
  expressions = sapply(cases$expressions, values, simplify = FALSE),
  glm = list(
    y = one_glm("y", gaussian), event = one_glm("event", binomial), count = one_glm("count", poisson)
  )
), auto_unbox = TRUE, digits = I(13), na = "null", null = "null", pretty = TRUE), arguments[2])
