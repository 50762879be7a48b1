"""A panel's likelihood, one life at a time, by a general solver and none of mortkit's."""

from functools import cache
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp


def generator(model, age):
    Q = np.zeros((len(model.states),) * 2)
    for (origin, target), move in model.moves.items():
        rate = move.times * float(move.law.hazard(age)) if age <= move.until else 0
        Q[model.states.index(origin), model.states.index(target)] = rate
    return Q - np.diag(Q.sum(axis=1))


def carried(model, p, s, t, jumps=()):
    """The row vector p at age s, carried to t, stopping wherever a rate jumps."""
    return _carried(model, tuple(p), s, t, tuple(jumps))


@cache  # from a known state onwards, a life's stretches are the same however it began
def _carried(model, p, s, t, jumps):
    p = np.array(p)
    cuts = {s, t, *jumps, *(move.until for move in model.moves.values())}
    for low, high in pairwise(sorted(cut for cut in cuts if s <= cut <= t)):

        def slope(age, p, low=low, high=high):
            return p @ generator(model, min(max(age, low + 1e-13), high - 1e-13))

        p = solve_ivp(
            slope, (low, high), p, "DOP853", rtol=1e-11, atol=1e-40 + 1e-16 * (p.min() > 0)
        ).y[:, -1]
    return p


def life_loglik(model, rows, exact, start=None, jumps=()):
    """The forward algorithm. With `start`, the life begins in the model's initial distribution."""
    states, total = model.states, 0.0
    living = np.array([state in model.initial for state in states])
    sightings = list(zip(rows["age"], rows["state"], strict=True))
    if start is None:
        (start, state), *sightings = sightings
        p = np.eye(len(states))[states.index(state)]
    else:
        p = np.array([model.initial.get(state, 0) for state in states])
    for age, state in sightings:
        p, start = carried(model, p, start, age, jumps), age
        if state in exact:
            p = (p * living) @ generator(model, age)
        p = p * (living if state == "alive" else [state == each for each in states])
        total, p = total + np.log(p.sum()), p / p.sum()
    return total
