# Fits the spline to each data set that spline_peaks.py wrote, and writes back the predictions.
# A data set is a matrix of y, the propensity, two covariates and then the hinges.
arguments <- commandArgs(trailingOnly = TRUE)
numbers <- readBin(arguments[1], "double", file.size(arguments[1]) / 8)
shape <- as.integer(arguments[-1])
predict_spline <- function(columns) {
  data <- data.frame(y = columns[, 1], everyone = 1)
  data$fixed <- columns[, 2:4]
  data$hinges <- columns[, -(1:4)]
  fit <- nlme::lme(
    y ~ fixed, data[!is.na(data$y), ], list(everyone = nlme::pdIdent(~ 0 + hinges)),
    control = list(apVar = FALSE)
  )
  cbind(1, data$fixed) %*% nlme::fixef(fit) + data$hinges %*% unlist(nlme::ranef(fit))
}
writeBin(c(apply(array(numbers, shape), 3, predict_spline)), arguments[1])
