# Writes the CSV files in this folder from the R packages that publish the data.
#   apt-get install r-cran-kmsurv r-cran-survival r-cran-epi r-cran-msm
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

with(survival::mgus2, save_csv(data.frame(
  id = id, sex = ifelse(sex == "M", "male", "female"), age = age, year = dxyr, hgb = hgb,
  creatinine = creat, mspike = mspike, progressed = ifelse(pstat == 1, ptime, NA),
  died = ifelse(death == 1, futime, NA), exit = futime
), "mgus2"))

with(from_package("DMlate", "Epi"), {
  age <- function(date) round(date - dobth, 4)
  save_csv(data.frame(
    id = seq_along(sex), sex = sexes[sex], year = round(dodm, 4), entry = age(dodm),
    tablets = age(dooad), insulin = age(doins), died = age(dodth), exit = age(dox)
  ), "DMlate")
})

with(from_package("brv", "Epi"), {
  age <- function(date) round(as.numeric(date - dob) / 365.25, 4)
  save_csv(data.frame(
    id = id, couple = couple, sex = sexes[sex], disability = disab, health = health,
    entry = age(doe), widowed = ifelse(dosp <= dox, age(dosp), NA),
    died = ifelse(fail == 1, age(dox), NA), exit = age(dox)
  ), "brv")
})

with(msm::cav, save_csv(data.frame(
  id = PTNUM, sex = sexes[sex + 1], donor_age = dage, diagnosis = pdiag, rejections = cumrej,
  age = round(age, 9), years = round(years, 9), state = state
), "cav"))
