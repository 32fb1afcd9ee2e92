# smcfcs.R IN OUT "TYPE FORMULA" IMPUTATIONS SEED: smcfcs, with a normal model for each incomplete
# column. Prints the processor seconds.
arguments <- commandArgs(trailingOnly = TRUE)
library(survival)
invisible(loadNamespace("smcfcs"))
data <- read.csv(arguments[1])
method <- ifelse(colSums(is.na(data)) > 0, "norm", "")
type <- sub(" .*", "", arguments[3])
formula <- sub("^[a-z]+ ", "", arguments[3])
set.seed(as.integer(arguments[5]))
time <- system.time(capture.output(imputed <- suppressWarnings(
  smcfcs::smcfcs(data, type, formula, method, m = as.integer(arguments[4]))
)))
stacked <- do.call(rbind, imputed$impDatasets)
stacked$.imp <- rep(seq_along(imputed$impDatasets), each = nrow(data))
write.csv(stacked, arguments[2], row.names = FALSE)
cat(time[["user.self"]] + time[["sys.self"]])
