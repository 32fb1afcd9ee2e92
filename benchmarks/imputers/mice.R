# mice.R IN OUT METHOD IMPUTATIONS SEED: mice at its defaults. Prints the processor seconds.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(mice))
invisible(lapply(c("rpart", "nnet"), loadNamespace))
data <- read.csv(arguments[1], stringsAsFactors = TRUE, na.strings = "")
method <- if (arguments[3] == "default") NULL else arguments[3]
time <- system.time(imputed <- suppressWarnings(mice(
  data, m = as.integer(arguments[4]), method = method, printFlag = FALSE,
  seed = as.integer(arguments[5])
)))
write.csv(complete(imputed, "long"), arguments[2], row.names = FALSE)
cat(time[["user.self"]] + time[["sys.self"]])
