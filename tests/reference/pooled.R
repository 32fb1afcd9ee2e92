# Writes pooled.csv: regressions on five altered copies of survey.csv, pooled by mice 3.15 and
# mitml 0.4-4, with survey 4.1-1 for the design. Run from this folder.
suppressMessages({library(mice); library(survey)})
d <- read.csv("survey.csv")
row <- seq_len(nrow(d))
copies <- lapply(1:5, function(k) transform(d, y = y + (row %% 3 == 0) * sin(row * k)))
f <- y ~ group * log(w)
fits <- list(
  gaussian = lapply(copies, function(x) lm(f, x)),
  binomial = lapply(copies, function(x) glm(I(y > 11) ~ group * log(w), binomial, x)),
  design = lapply(copies, function(x) svyglm(
    f, svydesign(~psu, strata = ~stratum, weights = ~w, fpc = ~size, data = x, nest = TRUE))))
values <- do.call(rbind, lapply(names(fits), function(name) {
  each <- fits[[name]]
  df <- if (name == "design") 12 else nrow(d) - 4
  q <- sapply(each, coef)
  u <- sapply(each, vcov, simplify = "array")
  one <- pool.scalar(q[4, ], u[4, 4, ], n = df + 1, k = 1)
  joint <- mitml::testConstraints(
    qhat = q, uhat = u, constraints = c("groupb", "`groupb:log(w)`"), df.com = df)$test
  data.frame(
    case = name, estimate = one$qbar, std_error = sqrt(one$t), df = one$df, fmi = one$fmi,
    statistic = joint[1], df2 = joint[3], p_value = joint[4], riv = joint[5])
}))
write.csv(values, "pooled.csv", row.names = FALSE, quote = FALSE)
