# Writes R's multi-state estimates on the bundled data, so that the tests need no R.
#   apt-get install r-cran-survival r-cran-msm
#   Rscript tests/reference/write_multistate.R
# The committed answers are from R 4.2.2, survival 3.5-3 and msm 1.7.

library(survival)
library(msm)

bundled <- function(name) read.csv(file.path("data", paste0(name, ".csv")))
save_csv <- function(frame, name) {
  decimal <- vapply(frame, is.double, TRUE)
  frame[decimal] <- lapply(frame[decimal], signif, 12)
  write.csv(frame, file.path("tests", "reference", paste0(name, ".csv")), row.names = FALSE, quote = FALSE)
}

# Illness and death, as one or two rows for each life. An illness at the moment of death is put earlier.
stays <- function(id, entry, ill, died, exit, apart) {
  ill <- ifelse(ill == exit, exit - apart, ill)
  last <- ifelse(is.na(died), "none", "dead")
  rows <- rbind(
    data.frame(id, from = "well", entry, exit = ifelse(is.na(ill), exit, ill), to = ifelse(is.na(ill), last, "ill")),
    data.frame(id, from = "ill", entry = pmax(ill, entry), exit, to = last)[!is.na(ill), ]
  )
  rows <- rows[rows$exit > rows$entry, ]
  transform(rows, from = factor(from, c("well", "ill", "dead")), to = factor(to, c("none", "ill", "dead")))
}
curves <- function(case, rows, times, ...) {
  fit <- summary(survfit(Surv(entry, exit, to) ~ 1, rows, id = id, istate = from, ...), times = times)
  data.frame(case, time = times, state = rep(fit$states, each = length(times)), p = c(fit$pstate), se = c(fit$std.err))
}
mgus <- with(bundled("mgus2"), stays(id, 0, progressed, died, exit, 0.5))
diabetes <- with(subset(bundled("DMlate"), exit > entry), stays(id, entry, insulin, died, exit, 0.001))
save_csv(rbind(
  curves("mgus2", mgus, seq(6, 420, 18)),
  curves("mgus2 first event", subset(mgus, from == "well"), seq(6, 420, 18)),
  curves("DMlate", diabetes, seq(52, 98, 2), start.time = 50.00005, p0 = c(1, 0, 0))
), "aalen_johansen")

cav <- bundled("cav")
rough <- rbind(c(0, 0.25, 0, 0.25), c(0.166, 0, 0.166, 0.166), c(0, 0.25, 0, 0.25), 0)
tight <- list(fnscale = 4000, reltol = 1e-15, maxit = 10000)
describe <- function(case, ...) {
  fit <- msm(state ~ years, id, cav, qmatrix = rough, control = tight, ...)
  free <- setdiff(seq_along(fit$estimates), fit$paramdata$fixedpars)
  data.frame(case, deviance = fit$minus2loglik, estimate = fit$estimates[free], se = sqrt(diag(fit$covmat))[free])
}
save_csv(rbind(
  describe("dated", deathexact = 4),
  describe("undated"),
  describe("covariates", deathexact = 4, covariates = list("1-2" = ~ donor_age, "1-4" = ~ donor_age + rejections))
), "msm")
