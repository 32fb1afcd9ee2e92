# Times the pair of fits on the matrix that samplers.py wrote: seen, y, then the covariates.
arguments <- commandArgs(trailingOnly = TRUE)
rows <- as.integer(arguments[2])
data <- matrix(readBin(arguments[1], "double", file.size(arguments[1]) / 8), nrow = rows)
seen <- data[, 1] == 1
x <- data[, -(1:2)]
loadNamespace("dbarts")
set.seed(as.integer(arguments[3]))
time <- system.time({
  propensity <- colMeans(pnorm(dbarts::bart(x, as.numeric(seen), verbose = FALSE)$yhat.train))
  mean <- dbarts::bart(x[seen, ], data[seen, 2], x[!seen, ], verbose = FALSE)$yhat.test.mean
})
writeBin(c(time[["user.self"]] + time[["sys.self"]], propensity, mean), arguments[1])
