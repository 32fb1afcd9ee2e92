# Writes models.csv: other regressions on five altered copies of survey.csv, pooled by mice 3.15.
# It uses survival, MASS, nnet, nlme, sandwich and survey. Run from this folder.
suppressMessages({library(mice); library(survey); library(MASS); library(nnet); library(nlme)})
d <- read.csv("survey.csv")
row <- seq_len(nrow(d))
d <- transform(
  d, time = round(y), died = 1 * (row %% 4 != 0), unit = paste(stratum, psu), high = 1 * (y > 11),
  start = (row %% 5) * pmax(round(y) - 1, 0) / 4,
  grade = cut(y, c(-Inf, 9, 11, 13, Inf), c("p", "q", "r", "s"), ordered_result = TRUE))
copies <- lapply(1:5, function(k) transform(d, x = log(w) + (row %% 3 == 0) * sin(row * k)))
design <- function(x) svydesign(~psu, strata = ~stratum, weights = ~w, data = x, nest = TRUE)
tight <- list(reltol = 1e-14)

# Each gives the estimates, their variances, and the complete data's degrees of freedom.
plain <- function(fit, df) list(coef(fit), diag(vcov(fit)), df)
robust <- function(fit) list(coef(fit), diag(sandwich::vcovHC(fit, "HC3")), fit$df.residual)
exact <- list(epsilon = 1e-13)
models <- list(
  cox = function(x) plain(coxph(Surv(time, died) ~ x + group, x), sum(x$died) - 2),
  survey_cox = function(x) plain(svycoxph(Surv(time, died) ~ x + group, design(x)), 12),
  ordinal = function(x) {
    fit <- polr(grade ~ x + group, x, Hess = TRUE, control = tight)
    list(c(coef(fit), fit$zeta), diag(vcov(fit)), fit$df.residual)
  },
  survey_ordinal = function(x) plain(svyolr(grade ~ x + group, design(x), control = tight), 12),
  multinomial = function(x) {
    fit <- multinom(grade ~ x, x, trace = FALSE, reltol = 1e-14, maxit = 1000)
    list(c(t(coef(fit))), diag(vcov(fit)), nrow(x) - fit$edf)
  },
  mixed = function(x) {
    fit <- lme(y ~ x + stratum, x, ~ 1 | unit)
    parts <- as.numeric(VarCorr(fit)[, 1])
    list(c(fixef(fit), parts[1] / sum(parts)), c(diag(vcov(fit)), 1),
         c(NA, summary(fit)$tTable[-1, "DF"], NA))
  },
  exposure = function(x) plain(glm(time ~ x + offset(log(size)), poisson, x), nrow(x) - 2),
  domain = function(x) {
    part <- subset(design(x), stratum < 9 & x > 1)
    plain(svyglm(y ~ x, part), degf(part))
  },
  margins = function(x) {
    fit <- glm(high ~ group * x, binomial, x, control = list(epsilon = 1e-12))
    risks <- function(beta) {
      each <- sapply(c("a", "b"), function(level) {
        mean(plogis(model.matrix(~ group * x, transform(x, group = factor(level, c("a", "b")))) %*% beta))
      })
      c(each, each[2] - each[1])
    }
    slopes <- sapply(1:4, function(j) (risks(coef(fit) + 1e-6 * (1:4 == j)) - risks(coef(fit))) / 1e-6)
    list(risks(coef(fit)), diag(slopes %*% vcov(fit) %*% t(slopes)), fit$df.residual)
  },
  robust_linear = function(x) robust(lm(y ~ x * group, x)),
  robust_poisson = function(x) robust(glm(time ~ x + offset(log(size)), poisson, x, control = exact)),
  robust_gamma = function(x) robust(glm(y ~ x + group, Gamma("log"), x, control = exact)),
  gamma = function(x) plain(glm(y ~ x + group, Gamma("log"), x, control = exact), nrow(x) - 3),
  cox_strata = function(x) plain(coxph(Surv(time, died) ~ x + strata(group, psu), x), sum(x$died) - 1),
  cox_entry = function(x) plain(coxph(Surv(start, time, died) ~ x + group, x), sum(x$died) - 2),
  survey_cox_both = function(x) {
    plain(svycoxph(Surv(start, time, died) ~ x + strata(group), design(x)), 12)
  })
values <- do.call(rbind, lapply(names(models), function(name) {
  each <- lapply(copies, models[[name]])
  df <- colMeans(do.call(rbind, lapply(each, function(one) rep_len(one[[3]], length(one[[1]])))))
  do.call(rbind, lapply(seq_along(df), function(j) {
    part <- function(k) sapply(each, function(one) one[[k]][j])
    one <- pool.scalar(part(1), part(2), n = if (is.na(df[j])) Inf else df[j] + 1, k = 1)
    data.frame(case = name, estimate = one$qbar, std_error = sqrt(one$t), df = if (is.na(df[j])) NA else one$df)
  }))
}))
write.csv(values, "models.csv", row.names = FALSE, quote = FALSE)
