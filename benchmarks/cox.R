# Times coxph for benchmarks/cox.py. Arguments: the lives, the runs, and whether they enter late.
library(survival)
arguments <- commandArgs(TRUE)
lives <- read.csv(arguments[1])
fit_lives <- function() {
  if (arguments[3] == "True") {
    coxph(Surv(entry, exit, event) ~ sex + smoker + bmi + income + pressure, lives)
  } else {
    coxph(Surv(exit, event) ~ sex + smoker + bmi + income + pressure, lives)
  }
}
seconds <- replicate(as.integer(arguments[2]), system.time(fit_lives())[["elapsed"]])
cat(median(seconds), sprintf("%.10f", coef(fit_lives())))
