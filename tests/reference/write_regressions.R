# Writes R's Cox regressions of the bundled data, so that the tests need no R.
#   apt-get install r-cran-survival
#   Rscript tests/reference/write_regressions.R
# The committed answers are from R 4.2.2 and survival 3.5-3.

library(survival)

bundled <- function(name) read.csv(file.path("data", paste0(name, ".csv")))
# Long vectors are thinned to 25 entries, at places that tests/regression/test_against_r.py repeats.
thinned <- function(values) values[unique(1 + ((length(values) - 1) * 0:24) %/% 24)]

larynx <- bundled("larynx")
heart <- transform(survival::heart, age = round(age + 48, 6), year = round(year, 6), transplant = as.numeric(transplant == "1"))
heart$counts <- 1 + heart$id %% 3
heart$amounts <- 0.5 + heart$id %% 4 / 3
flchain <- subset(bundled("flchain"), exit > entry)
flchain$counts <- 1 + flchain$days %% 3
flchain$amounts <- 0.5 + flchain$days %% 4 / 3
flchain$month <- ceiling(flchain$days / 30)

models <- list(
  larynx = function(ties) coxph(Surv(exit, event) ~ factor(stage) + age, larynx, ties = ties, control = tight),
  larynx_strata = function(ties) coxph(Surv(exit, event) ~ age + year + strata(stage), larynx, ties = ties, control = tight),
  heart = function(ties) coxph(Surv(start, stop, event) ~ age + year + transplant + strata(surgery), heart, ties = ties, control = tight),
  flchain_months = function(ties) coxph(Surv(month, event) ~ entry + log(kappa) + strata(sex), flchain, ties = ties, control = tight),
  flchain = function(ties) coxph(Surv(entry, exit, event) ~ sex + log(kappa) + mgus, flchain, ties = ties, control = tight),
  flchain_counts = function(ties) coxph(Surv(entry, exit, event) ~ log(kappa) + mgus + strata(sex), flchain, weights = counts, ties = ties, control = tight),
  flchain_amounts = function(ties) coxph(Surv(entry, exit, event) ~ log(kappa) + mgus + strata(sex), flchain, weights = amounts, ties = ties, control = tight),
  heart_counts = function(ties) coxph(Surv(start, stop, event) ~ age + transplant, heart, weights = counts, ties = ties, control = tight),
  heart_amounts = function(ties) coxph(Surv(start, stop, event) ~ age + transplant, heart, weights = amounts, cluster = id, ties = ties, control = tight)
)
tight <- coxph.control(eps = 1e-13, toler.chol = 1e-14, iter.max = 50)

describe <- function(case, ties) {
  fit <- models[[case]](ties)
  # An exact fit with entry times is returned without these two.
  class(fit) <- "coxph"
  fit$method <- ties
  robust <- !is.null(fit$naive.var)
  # basehaz also lists the times at which nobody dies.
  jumps <- survfit(fit, se.fit = FALSE)$n.event > 0
  values <- list(
    params = coef(fit), se = sqrt(diag(fit$var)), loglik = fit$loglik[2], wald = fit$wald.test,
    baseline = thinned(basehaz(fit, centered = FALSE)$hazard[jumps]),
    concordance = concordance(fit$y ~ predict(fit, reference = "zero") + strata(stratum_of(fit)), weights = fit$weights, reverse = TRUE)$concordance
  )
  if (!robust) values <- c(values, score = fit$score, likelihood_ratio = 2 * diff(fit$loglik))
  if (ties != "exact") {
    gaps <- as.matrix(residuals(fit, "schoenfeld"))
    values$martingale <- thinned(residuals(fit))
    values$schoenfeld_squares <- colSums(gaps^2)
    if (!robust) for (g in c("km", "rank", "identity", "log")) values[[g]] <- cox.zph(fit, g)$table[, "chisq"]
  }
  if (case == "larynx") {
    curve <- summary(survfit(fit, data.frame(stage = 3, age = 60), conf.type = "log-log"))
    values <- c(values, list(survival = curve$surv, survival_se = curve$std.err, survival_lower = curve$lower))
    values$by_term <- drop1(fit, test = "Chisq")$LRT[-1]
  }
  data.frame(case, ties, quantity = rep(names(values), lengths(values)), value = signif(unlist(values), 12))
}
stratum_of <- function(fit) {
  frame <- model.frame(fit)
  column <- grep("strata", names(frame))
  if (length(column)) frame[[column]] else rep(1, nrow(frame))
}

# R takes no weights with exact ties, and with entry times it lists every set of deaths.
cases <- rbind(
  expand.grid(case = names(models), ties = c("breslow", "efron"), stringsAsFactors = FALSE),
  data.frame(case = names(models)[1:4], ties = "exact")
)
answers <- do.call(rbind, Map(describe, cases$case, cases$ties))
write.csv(answers, "tests/reference/cox.csv", row.names = FALSE, quote = FALSE)
