# Writes the CSV files in this folder from the R packages that publish the data.
#   apt-get install r-cran-kmsurv r-cran-survival r-cran-epi
#   Rscript data/export.R

from_package <- function(name, package) get(data(list = name, package = package))
save_csv <- function(frame, name) {
  write.csv(frame, file.path("data", paste0(name, ".csv")), row.names = FALSE, quote = FALSE, na = "")
}
sexes <- c("male", "female")

with(from_package("drug6mp", "KMsurv"), save_csv(data.frame(
  pair = rep(pair, 2),
  treatment = rep(c("placebo", "6-MP"), each = length(pair)),
  remission = rep(c("partial", "complete")[remstat], 2),
  exit = c(t1, t2),
  event = c(rep(1, length(pair)), relapse)
), "drug6mp"))

with(from_package("channing", "KMsurv"), save_csv(data.frame(
  id = obs, sex = sexes[gender], entry = ageentry, exit = age, event = death
), "channing"))

with(from_package("bcdeter", "KMsurv"), save_csv(data.frame(
  treatment = c("radiotherapy", "radiotherapy and chemotherapy")[treat], left = lower, right = upper
), "bcdeter"))

with(survival::flchain, save_csv(data.frame(
  sex = ifelse(sex == "M", "male", "female"),
  entry = age, exit = age + futime / 365.25, event = death, days = futime,
  sample_year = sample.yr, kappa = kappa, lambda = lambda, flc_group = flc.grp,
  creatinine = creatinine, mgus = mgus, cause = chapter
), "flchain"))

with(from_package("larynx", "KMsurv"), save_csv(data.frame(
  stage = stage, age = age, year = 1900 + diagyr, exit = time, event = delta
), "larynx"))

# The source has a second row from the day of each transplant. This keeps that day instead.
last_rows <- survival::heart[!duplicated(survival::heart$id, fromLast = TRUE), ]
with(last_rows, save_csv(data.frame(
  id = id, age = round(age + 48, 6), year = round(year, 6), surgery = surgery,
  transplant_day = ifelse(transplant == 1, start, NA), exit = stop, event = event
), "heart"))

with(from_package("thoro", "Epi"), save_csv(data.frame(
  id = id, sex = sexes[sex], contrast = c("Thorotrast", "control")[contrast], volume = volume,
  birth = birthdat, entry = injecdat, exit = exitdat, event = as.integer(exitstat == 1)
), "thoro"))

with(from_package("M.dk", "Epi"), save_csv(data.frame(
  sex = sexes[sex], year = P, age = A, deaths = D, exposure = round(Y, 6)
)[order(sex, P, A), ], "M.dk"))

with(from_package("N.dk", "Epi"), save_csv(data.frame(
  sex = sexes[sex], date = P, age = A, population = N
)[order(sex, P, A), ], "N.dk"))

diabetes <- with(from_package("DMepi", "Epi"), data.frame(
  sex = sexes[sex], diabetes = rep(c("no", "yes"), each = length(A)), year = P, age = A,
  deaths = c(D.nD, D.DM), exposure = round(c(Y.nD, Y.DM), 6), diagnoses = c(X, 0 * X)
))
save_csv(diabetes[with(diabetes, order(match(sex, sexes), diabetes, year, age)), ], "DMepi")
