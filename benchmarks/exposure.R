# Times pyears for benchmarks/exposure.py. Arguments: the lives, the runs, and whether by year.
library(survival)
arguments <- commandArgs(TRUE)
lives <- read.csv(arguments[1])  # dates as days from 1970, as R stores them
by_year <- arguments[3] == "True"
new_years <- as.numeric(as.Date(paste0(1989:2051, "-01-01")))

tabulate_lives <- function() {
  age <- tcut(lives$entry - lives$birth, 365.25 * 0:140)
  followed <- Surv(lives$exit - lives$entry, lives$event)
  if (by_year) pyears(followed ~ age + tcut(lives$entry, new_years)) else pyears(followed ~ age)
}
seconds <- replicate(as.integer(arguments[2]), system.time(tabulate_lives())[["elapsed"]])
cells <- tabulate_lives()
cat(median(seconds), sum(cells$event), sprintf("%.1f", sum(cells$pyears)))
