# Writes R's graduations of the bundled data, so that the tests need no R.
#   apt-get install r-cran-mgcv r-cran-survival
#   Rscript tests/reference/write_graduations.R
# The committed answers are from R 4.2.2, mgcv 1.8-41 and survival 3.5-3.

library(mgcv)

save_csv <- function(rows, name) {
  frame <- do.call(rbind, rows)
  decimal <- vapply(frame, is.double, TRUE)
  frame[decimal] <- lapply(frame[decimal], signif, 12)
  write.csv(frame, file.path("tests", "reference", paste0(name, ".csv")), row.names = FALSE, quote = FALSE)
}
men <- subset(read.csv("data/M.dk.csv"), sex == "male" & year == 2012 & age >= 50 & age <= 98)
men$x <- men$age + 0.5
exactly <- glm.control(epsilon = 1e-13, maxit = 100)

# Gompertz. Under the binomial model, ln(-ln(1 - q)) is a straight line in age.
men$initial <- round(men$exposure + men$deaths / 2)
fits <- list(
  poisson = glm(deaths ~ x, poisson, men, offset = log(exposure), control = exactly),
  binomial = glm(cbind(deaths, initial - deaths) ~ age, binomial("cloglog"), men, control = exactly)
)
save_csv(Map(function(model, fit) {
  data.frame(
    model, age = men$age, log_mu = drop(model.matrix(fit) %*% coef(fit)), log_mu_se = predict(fit, se.fit = TRUE)$se.fit,
    deviance_residual = residuals(fit), pearson_residual = residuals(fit, "pearson"),
    slope = coef(fit)[[2]], slope_se = sqrt(vcov(fit)[2, 2]), deviance = deviance(fit), aic = AIC(fit), bic = BIC(fit)
  )
}, names(fits), fits), "gompertz")

# Smoothers at a matched penalty. mgcv would otherwise rescale it.
unscaled <- gam.control(scalePenalty = FALSE, epsilon = 1e-11)
describe <- function(method, order, smoothing, fit) {
  data.frame(
    method, order, smoothing, age = men$age, log_mu = log(fitted(fit) / men$exposure),
    log_mu_se = as.vector(predict(fit, se.fit = TRUE)$se.fit), edf = sum(fit$edf), deviance = deviance(fit)
  )
}
spline <- function(order, smoothing = NULL) {
  gam(
    deaths ~ s(x, bs = "ps", k = 13, m = c(2, order)), poisson, men, offset = log(exposure),
    knots = list(x = 50.5 + 4.8 * -3:13), sp = smoothing, control = unscaled
  )
}
whittaker <- function(order, smoothing) {
  ages <- diag(nrow(men))
  penalty <- crossprod(diff(ages, differences = order))
  gam(deaths ~ ages - 1, poisson, men, offset = log(exposure), paraPen = list(ages = list(penalty, sp = smoothing)), control = unscaled)
}
by_aic <- spline(2)
save_csv(list(
  describe("p_spline", 2, 100, spline(2, 100)),
  describe("p_spline", 3, 5, spline(3, 5)),
  describe("p_spline by aic", 2, by_aic$sp[[1]], by_aic),
  describe("whittaker_henderson", 2, 1000, whittaker(2, 1000)),
  describe("whittaker_henderson", 3, 1e5, whittaker(3, 1e5))
), "smoothers")

# Weibull on right-censored lives. survreg fits ln(scale) and ln(1 / shape).
treated <- subset(read.csv("data/drug6mp.csv"), treatment == "6-MP")
fit <- survival::survreg(survival::Surv(exit, event) ~ 1, treated, control = list(rel.tolerance = 1e-13))
estimate <- c(1 / fit$scale, exp(coef(fit)))
save_csv(list(data.frame(estimate, se = estimate * sqrt(diag(vcov(fit)))[2:1], loglik = fit$loglik[2])), "weibull")
