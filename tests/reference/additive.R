# Writes additive.csv: the mean after imputing by mgcv's additive model, for each reference data set.
rows <- list()
for (name in c("linear", "quadratic", "kang_schafer")) for (binary in c(FALSE, TRUE)) {
  data <- read.csv(paste0(name, ".csv"))
  if (binary) data$y <- as.numeric(data$y > median(data$y, na.rm = TRUE))
  data$product <- data$x1 * data$x2
  columns <- if (name == "kang_schafer") paste0("x", 1:4) else c("x1", "x2", "product")
  formula <- reformulate(sprintf("s(%s, bs = 'cr')", columns), "y")
  fit <- mgcv::gam(formula, if (binary) binomial() else gaussian(), data, method = "REML")
  estimate <- mean(ifelse(is.na(data$y), predict(fit, data, type = "response"), data$y))
  rows[[length(rows) + 1]] <- data.frame(name, binary, estimate)
}
write.csv(do.call(rbind, rows), "additive.csv", row.names = FALSE)
