# Writes R's fits of the age-period-cohort family to the bundled data, so that the tests need no R.
#   apt-get install r-cran-gnm
#   Rscript tests/reference/write_projections.R
# The committed answers are from R 4.2.2 and gnm 1.1-2. R drops columns where mortkit has constraints.

library(gnm)
set.seed(1)

danes <- read.csv(file.path("data", "M.dk.csv"))
cells <- function(who, youngest, oldest, thin) {
  d <- subset(danes, sex == who & age >= youngest & age <= oldest)
  d <- transform(d, x = age - mean(age), initial = exposure + deaths / 2)
  d <- d[ave(d$age, d$year - d$age, FUN = length) > thin, ]
  transform(d, a = factor(age), t = factor(year), c = factor(year - age), w = 1 + year %% 3)
}
describe <- function(case, d, fit, rate) {
  some <- seq(1, nrow(d), 47)
  data.frame(case, deviance = deviance(fit), rank = c(fit$rank), age = d$age[some], year = d$year[some], rate = rate[some])
}
poisson_fit <- function(case, d, formula, starts = 1) {
  fits <- replicate(starts, simplify = FALSE, suppressWarnings(
    gnm(formula, offset = log(exposure), family = poisson, data = d, weights = w, tolerance = 1e-9, iterMax = 300, verbose = FALSE)
  ))
  fits <- Filter(Negate(is.null), fits)
  fit <- fits[[which.min(sapply(fits, deviance))]]
  describe(case, d, fit, fitted(fit) / d$exposure)
}
linear_fit <- function(case, d, formula, binomial) {
  design <- model.matrix(formula, d)
  kept <- qr(design)
  design <- design[, kept$pivot[seq_len(kept$rank)]]
  tight <- list(epsilon = 1e-12)
  if (binomial) {
    fit <- glm(deaths / initial ~ design - 1, quasibinomial, d, weights = initial, control = tight)
    return(describe(case, d, fit, fitted(fit)))
  }
  fit <- glm(deaths ~ design - 1, poisson, d, offset = log(exposure), control = tight)
  describe(case, d, fit, fitted(fit) / d$exposure)
}

plain <- function(...) transform(cells(...), w = 1)
old <- plain("male", 60, 89, 3)
answers <- rbind(
  poisson_fit("Lee-Carter", plain("male", 0, 98, 0), deaths ~ -1 + a + Mult(a, t)),
  poisson_fit("weighted", cells("male", 60, 89, 0), deaths ~ -1 + a + Mult(a, t)),
  poisson_fit("male Renshaw-Haberman", old, deaths ~ -1 + a + Mult(a, t) + c, 5),
  poisson_fit("female Renshaw-Haberman", plain("female", 60, 89, 3), deaths ~ -1 + a + Mult(a, t) + c, 5),
  linear_fit("APC", old, ~ a + t + c, FALSE),
  linear_fit("CBD-X", old, ~ a + t + t:x + c, FALSE),
  linear_fit("CBD", plain("male", 60, 89, 0), ~ t + t:x, TRUE),
  linear_fit("M6", old, ~ t + t:x + c, TRUE),
  linear_fit("M7", old, ~ t + t:x + t:I(x^2) + c, TRUE)
)
answers[c("deviance", "rate")] <- signif(answers[c("deviance", "rate")], 12)
write.csv(answers, file.path("tests", "reference", "projections.csv"), row.names = FALSE, quote = FALSE)
