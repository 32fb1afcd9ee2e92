# Writes survey.csv, a simulated stratified cluster sample, and survey_values.csv, what R's survey
# package computes from it. Run from this folder.
suppressMessages(library(survey))
set.seed(1)
d <- expand.grid(row = 1:5, psu = 1:2, stratum = 1:12)[-1]
n <- nrow(d)
d$group <- sample(c("a", "b"), n, TRUE)
d$y <- round(10 + rnorm(24)[rep(1:24, each = 5)] + (d$group == "b") + rnorm(n), 2)
d$w <- round(exp(rnorm(n, 3, 0.5)))
d$size <- 2 + d$stratum %% 4
d$lonely <- ifelse(d$stratum == 1, d$psu - 1, d$stratum)  # two strata of one cluster
d$high <- as.numeric(d$y > 12)
plain <- function(...) svydesign(~psu, weights = ~w, data = d, nest = TRUE, ...)
stratified <- plain(strata = ~stratum)
columns <- function(design, ...) round(weights(as.svrepdesign(design, ...), "analysis"), 2)
sets <- list(
  brr = columns(stratified, "BRR"), fay = columns(stratified, "Fay", fay.rho = 0.3),
  jkn = columns(stratified, "JKn"), boot = columns(stratified, "subbootstrap", replicates = 10),
  jk = columns(svydesign(~stratum, weights = ~w, data = d), "JK1"))
sets$jktwo <- sets$jkn[, seq(1, 24, 2)]
sets$sdr <- round(d$w + (sets$brr - d$w) * 1.1, 2)  # some are negative, as in published files
given <- function(set, type, ...) suppressWarnings(
  svrepdesign(data = d, weights = ~w, repweights = sets[[set]], type = type, ...))
designs <- list(
  brr = given("brr", "BRR"), fay = given("fay", "Fay", rho = 0.3), jk1 = given("jk", "JK1"),
  jk2 = given("jktwo", "JK2"), jkn = given("jkn", "JKn", scale = 1, rscales = rep(0.5, 24)),
  bootstrap = given("boot", "bootstrap"), sdr = given("sdr", "successive-difference", mse = TRUE),
  other = given("boot", "other", scale = 0.02, rscales = 1:10, mse = TRUE),
  fpc = plain(strata = ~stratum, fpc = ~size),
  fpc_alone = svydesign(~psu, strata = ~stratum, fpc = ~size, data = d, nest = TRUE),
  adjust = plain(strata = ~lonely), certainty = plain(strata = ~lonely))
values <- do.call(rbind, lapply(names(designs), function(name) {
  options(survey.lonely.psu = if (name == "adjust") "adjust" else "certainty")
  design <- designs[[name]]
  groups <- svyby(~y, ~group, design, svymean, covmat = TRUE)
  found <- list(
    mean = svymean(~y, design), total = svytotal(~y, design), share = svymean(~high, design),
    difference = svycontrast(groups, c(-1, 1)), ratio = svycontrast(groups, quote(b / a)))
  ends <- sapply(found, function(x) confint(x, df = degf(design)))
  ends[, "share"] <- confint(svyciprop(~high, design, method = "xlogit", df = degf(design)))
  data.frame(
    design = name, statistic = names(found), estimate = sapply(found, coef),
    std_error = sapply(found, SE), low = ends[1, ], high = ends[2, ], df = degf(design))
}))
for (name in names(sets)) d[paste0(name, seq_len(ncol(sets[[name]])))] <- sets[[name]]
write.csv(d[names(d) != "high"], "survey.csv", row.names = FALSE, quote = FALSE)
write.csv(values, "survey_values.csv", row.names = FALSE, quote = FALSE)
