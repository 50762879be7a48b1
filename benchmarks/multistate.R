# Times msm's plain call on cav, for benchmarks/multistate.py. Argument: the runs.
library(msm)
rough <- rbind(c(0, 0.25, 0, 0.25), c(0.166, 0, 0.166, 0.166), c(0, 0.25, 0, 0.25), 0)
fit_cav <- function() msm(state ~ years, subject = PTNUM, data = cav, qmatrix = rough, deathexact = 4)
seconds <- replicate(as.integer(commandArgs(TRUE)[1]), system.time(fit_cav())[["elapsed"]])
cat(median(seconds), sprintf("%.4f", fit_cav()$minus2loglik))
