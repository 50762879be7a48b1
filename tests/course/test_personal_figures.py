"""Every set's figures, as coursework draws them for different students."""

import re

import numpy as np
import pytest

from mortkit.core.files import bundled_course
from mortkit.course import coursework, figures, keys, notebooks
from mortkit.course.marking import SolutionRun
from mortkit.course.personal import Student, drawing_for, reworded

SOLUTIONS = notebooks.find(bundled_course() / "solutions", [f"{n:02}" for n in range(1, 17)])


def numeric_exercises(path):
    names = dict.fromkeys(re.findall(rf"Exercise ({path.name[:2]}\.\d)", path.read_text("utf-8")))
    found = (keys.find_key(name) for name in names)
    return [k.exercise for k in found if k and k.cases is None and not keys.is_text(k.answer)]


@pytest.mark.parametrize("path", SOLUTIONS, ids=lambda path: path.name[:2])
def test_classmates_have_different_answers_to_every_numeric_exercise(path):
    solution, numeric = notebooks.read(path), numeric_exercises(path)
    assert list(coursework.ranges_in(solution)) == numeric
    coursework.assignment(solution, seed="")  # which finds each figure in its question
    run = SolutionRun.of(path, Student("s1234567"))
    for exercise in numeric:
        own, printed = run.key(exercise), keys.find_key(exercise)
        assert np.shape(own.answer) == np.shape(printed.answer)
        assert not own.agrees(np.array(printed.answer), own.answer).all(), exercise


def test_the_question_shows_the_figures_that_the_solution_is_given():
    question = r"Of 3,200 or $1{,}500$ lives, 4 died at 4% in 2004; 4.4 and 3,200 is no 13,200."
    ranges = {"3,200": (2000, 9000, 1), "1{,}500": (1000, 3000, 5), "at <4>%": (2, 6, 0.25)}
    assert reworded(question, "99.1", ranges, None) == question
    seen = set()
    for number in range(80):
        student = Student(f"s{number}")
        with drawing_for(student):
            lives, others, interest = figures("99.1", ranges)
        in_latex = f"{others:,}".replace(",", "{,}")
        assert reworded(question, "99.1", ranges, student) == (
            f"Of {lives:,} or ${in_latex}$ lives, 4 died at {interest:.2f}% in 2004; "
            f"4.4 and {lives:,} is no 13,200."
        )
        seen.add((lives, others, interest))
    assert len(seen) == 80
    assert {interest for *_, interest in seen} == set(np.arange(2, 6.1, 0.25))


def test_figures_follow_the_id_and_the_seed_and_not_how_the_id_is_typed():
    def drawn(*who):
        with drawing_for(Student(*who)):
            return figures("99.1", {"5": (0, 10**9, 1)})

    assert drawn(" AB12 ") == drawn("ab12") != drawn("ab13")
    assert drawn("ab12", "2027") != drawn("ab12", "2028")
    # From sha256sum. Work that is handed out before an upgrade must be marked alike after it.
    assert drawn("ab12", "2027") == [662993788]


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({"7": (1, 9, 1)}, "not in the question"),
        ({"5": (1, 9, 1), "aged <5>": (1, 9, 1)}, "named twice"),
        ({"aged 5": (1, 9, 1)}, "Write the figure"),
        ({"5": (9, 1, 1)}, "lowest, highest, step"),
    ],
)
def test_a_figure_that_is_declared_wrongly_is_refused(ranges, message):
    with pytest.raises(ValueError, match=message):
        reworded("A life aged 5.", "99.1", ranges, None)
