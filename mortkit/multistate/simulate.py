"""Simulated paths through a model."""

import numpy as np

from mortkit.core import limits
from mortkit.core.arrays import Floats
from mortkit.multistate.histories import Stays
from mortkit.multistate.moves import Graph, Move


def simulate_stays(
    graph: Graph,
    moves: list[Move],
    mix: Floats,
    n: int,
    start: float,
    end: float,
    seed: int | np.random.Generator | None,
) -> Stays:
    """Every move out of a life's state draws a time of its own, and the earliest one happens."""
    rng, (origin, target) = np.random.default_rng(seed), graph.ends
    state = np.searchsorted(np.cumsum(mix) / mix.sum(), rng.random(n), side="right")
    if not graph.is_living[state].all():
        raise ValueError("Simulated lives must start in a living state. Change initial=.")
    life, age = np.arange(n), np.full(n, float(start))
    stays: list[tuple[np.ndarray, ...]] = []
    while len(life):
        if len(stays) > limits.MOVES:
            raise ValueError(
                f"A life has made {limits.MOVES:,} moves. Check the rates and their units."
            )
        luck, exit, to = (
            rng.exponential(size=(len(life), len(moves))),
            np.full(len(life), float(end)),
            np.full(len(life), -1),
        )
        for m, move in enumerate(moves):
            here = np.flatnonzero((state == origin[m]) & (move.times > 0))
            zero = age[here] * move.duration
            when = zero + move.law.age_at(
                move.law.cumulative_hazard(age[here] - zero) + luck[here, m] / (move.times or 1)
            )
            sooner = (when < exit[here]) & (when <= move.until)
            # Rounding must not make a stay of no length.
            exit[here[sooner]] = np.maximum(when, np.nextafter(age[here], np.inf))[sooner]
            to[here[sooner]] = target[m]
        stays.append((life, state, age, exit, to))
        goes_on = (to >= 0) & graph.is_living[to]
        life, state, age = life[goes_on], to[goes_on], exit[goes_on]
    life, state, entry, exit, to = (np.concatenate(column) for column in zip(*stays, strict=True))
    order = np.argsort(life, kind="stable")
    entry = entry[order]
    return Stays(graph.states, life[order], state[order], entry, exit[order], to[order], entry)
