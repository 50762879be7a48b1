"""The four shapes of data, and the names that their columns usually have in files."""

from mortkit.io.headers import Shape

_ID = (
    "policy policy_id policy_no policy_number policy_ref pol_no member member_id member_no "
    "member_number life life_id person person_id patient patient_id subject subject_id ptnum"
)
_EVENT = (
    "death dead died deceased status vital_status death_flag death_indicator delta outcome "
    "exit_reason reason_for_exit exit_status exit_type mode_of_exit policy_status "
    "censored censor cens alive"
)
AGE = (
    "x age_x ages attained_age age_group agegrp age_band age_last age_last_birthday alb "
    "age_nearest age_nearest_birthday age_next age_next_birthday"
)
DEATHS = "d dx dxt d_x_t death actual_deaths observed_deaths number_of_deaths death_count deces"
EXPOSURE = (
    "e ex ext etr cetr ecx exc exposures exposed exposed_to_risk exposure_to_risk "
    "central_exposure central_exposed_to_risk central_etr exposure_central exposure_years "
    "person_years pyrs life_years years_exposed exposition"
)

LIVES = Shape(
    "lives",
    {
        "id": _ID,
        "entry": "entry_age age_at_entry age_entry age_in ageentry entry_time start start_age "
        "age_at_start start_time tstart enter issue_age age_at_issue",
        "exit": "exit_age age_at_exit age_exit age_out exit_time stop stop_age tstop end end_age "
        "age_at_end end_time",
        "duration": "time futime follow_up follow_up_time survival_time time_to_event lifetime",
        "event": _EVENT,
    },
    needs=[["exit", "duration"], ["event"]],
)
POLICIES = Shape(
    "policies",
    {
        "id": _ID,
        "birth": "dob date_of_birth birth_date born birthday",
        "entry": "doe entry_date date_of_entry start start_date issue_date date_of_issue "
        "inception inception_date commencement_date date_joined entered",
        "exit": "dox exit_date date_of_exit end end_date termination_date date_of_termination "
        "date_left date_of_leaving lapse_date date_of_lapse withdrawal_date date_of_withdrawal "
        "surrender_date",
        "event": _EVENT,
        "death_date": "dod date_of_death",
    },
    needs=[["birth"], ["entry"], ["exit", "death_date"], ["event", "death_date"]],
)
EXPERIENCE = Shape(
    "an experience",
    {
        "age": AGE,
        "year": "calendar_year yr annee",
        "deaths": DEATHS,
        "exposure": EXPOSURE,
        "initial_exposure": "ietr initial_etr initial_exposed_to_risk exposure_initial",
    },
    needs=[["age"], ["deaths"], ["exposure", "initial_exposure"]],
)
PANEL = Shape(
    "a panel",
    {
        "id": _ID,
        "age": "x exact_age age_at_visit visit_age time years",
        "state": "status health health_state health_status stage",
    },
    needs=[["id"], ["age"], ["state"]],
)
