# Times gnm's Lee-Carter fit for benchmarks/projection.py. Arguments: the cells, and the runs.
library(gnm)
arguments <- commandArgs(TRUE)
cells <- transform(read.csv(arguments[1]), a = factor(age), t = factor(year))
set.seed(1)
seconds <- numeric(as.integer(arguments[2]))
for (run in seq_along(seconds)) {
  seconds[run] <- system.time(
    fit <- gnm(deaths ~ -1 + a + Mult(a, t), offset = log(exposure), family = poisson, data = cells, verbose = FALSE)
  )[["elapsed"]]
}
cat(median(seconds), sprintf("%.6f", deviance(fit)))
