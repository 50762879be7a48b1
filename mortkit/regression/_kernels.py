"""The compiled loops of Cox's model. partial_likelihood.py has the formulas."""

import math

import numpy as np
from numba import njit

from mortkit.core.arrays import Floats, Integers

kernel = njit(cache=True, error_model="numpy")

# Sums are formed afresh once subtraction has left this share of them, so few digits are lost.
LEAST_SHARE = 1e-4


@kernel
def sort_by(keys: Integers, size: int) -> tuple[Integers, Integers]:
    """A counting sort: the rows with key k are order[begins[k]:begins[k + 1]]."""
    begins = np.zeros(size + 1, dtype=np.int64)
    for key in keys:
        begins[key + 1] += 1
    for key in range(size):
        begins[key + 1] += begins[key]
    order, free = np.empty(len(keys), dtype=np.int64), begins.copy()
    for row in range(len(keys)):
        order[free[keys[row]]] = row
        free[keys[row]] += 1
    return order, begins


@njit(inline="always")
def _add_outer(total: Floats, weight: float, z: Floats, row: int) -> None:
    """Add weight·zz′ to the lower triangle. Unsigned indices spare numba a test of each sign."""
    at, one = np.uint64(row), np.uint64(1)
    for a in range(np.uint64(z.shape[1])):
        weighted = weight * z[at, a]
        for b in range(a + one):
            total[a, b] += weighted * z[at, b]


@kernel
def sweep(
    z: Floats,
    risks: Floats,
    dead_risks: Floats,
    first: Integers,
    by_stop: Integers,
    late_z: Floats,
    late_risks: Floats,
    by_first: Integers,
    deaths: Floats,
    steps: Floats,
    emphasis: Floats,
    hazards: Floats,
    means: Floats,
) -> tuple[float, Floats, Floats]:
    """One pass back through the death times, keeping Σ risk·zz′ over the risk set up to date.

    As z is (1, x), the lower triangle of that matrix holds S0, S1 and S2. The rows are in order of
    joining. Late entrants come again in order of leaving, so that memory is read in sequence.
    At time k the dead go in `steps[k]` equal steps: 1 for Breslow, their number for Efron.

    Returns Σ d·ln S0, Σ d·mean and Σ d·variance, with each time multiplied by its `emphasis`.
    If `hazards` and `means` have rows, they are filled as `Steps` describes.
    """
    size = z.shape[1]
    risk, dead = np.zeros((size, size)), np.zeros((size, size))
    total, expected, information = 0.0, np.zeros(size), np.zeros((size, size))
    peak, oldest = 0.0, len(z)
    for k in range(len(steps) - 1, -1, -1):
        if by_first[k + 1] == by_stop[k + 2]:  # all who have joined are leaving
            oldest, risk[0, 0], peak = by_stop[k + 2], 0.0, 1.0
        else:
            for row in range(by_first[k + 1] - by_first[1], by_first[k + 2] - by_first[1]):
                _add_outer(risk, -late_risks[row], late_z, row)
        joining = by_stop[k + 2]
        if risk[0, 0] < LEAST_SHARE * peak:
            risk[:], peak, joining = 0.0, 0.0, oldest

        d, tied = deaths[k], steps[k] > 1
        for row in range(by_stop[k + 1], joining):
            if first[row] <= k:
                _add_outer(risk, risks[row], z, row)
        for row in range(by_stop[k + 1], by_stop[k + 2] if tied else 0):
            if dead_risks[row] > 0:
                _add_outer(dead, dead_risks[row], z, row)
        peak = max(peak, risk[0, 0])

        # With f of the dead gone, the denominator is S0/u. These are averages over the steps.
        scale = 1 / risk[0, 0]
        log_u, u1, fu1, u2, fu2, ffu2 = 0.0, 1.0, 0.0, 1.0, 0.0, 0.0
        if tied:
            u1, u2, each = 0.0, 0.0, 1 / steps[k]
            for step in range(int(steps[k])):
                f = step * each
                u = 1 / (1 - f * dead[0, 0] * scale)
                log_u += math.log(u) * each
                share = u * each
                u1, fu1 = u1 + share, fu1 + f * share
                u2, fu2, ffu2 = u2 + u * share, fu2 + f * u * share, ffu2 + f * f * u * share

        count = emphasis[k] * d
        total += count * (math.log(risk[0, 0]) - log_u)
        for a in range(1, size):
            s, t = risk[a, 0] * scale, dead[a, 0] * scale
            expected[a] += count * (u1 * s - fu1 * t)
            of_all, of_dead = (u2 * s - fu2 * t), (fu2 * s - ffu2 * t)
            for b in range(1, a + 1):
                second = u1 * risk[a, b] - fu1 * dead[a, b]
                squared_mean = of_all * risk[b, 0] - of_dead * dead[b, 0]
                information[a, b] += count * scale * (second - squared_mean)
            if len(means):
                means[k, 0, a - 1] = u1 * s - fu1 * t
                means[k, 1, a - 1] = d * scale * of_all
                means[k, 2, a - 1] = d * scale * of_dead
        if len(hazards):
            hazards[k, 0] = d * scale * u1
            hazards[k, 1] = d * scale * fu1
            hazards[k, 2] = d * scale * scale * u2
        if tied:
            dead[:] = 0.0
    return total, expected, information


@kernel
def by_recursion(x: Floats, chance: Floats, deaths: int) -> tuple[float, Floats, Floats]:
    """P(just `deaths` die), and given that, E(s) and E(ss′), where s is their sum of x.

    Lives die independently. They are added one at a time: P(k) ← (1 − p)·P(k) + p·P(k − 1).
    Every term is a probability, so none can overflow.
    """
    size = x.shape[1]
    zeroth, first = np.zeros(deaths + 1), np.zeros((size, deaths + 1))
    second = np.zeros((size, size, deaths + 1))
    zeroth[0] = 1.0
    for row in range(len(x)):
        p, q = chance[row], 1 - chance[row]
        for a in range(size):
            for b in range(a + 1):
                xa, xb = x[row, a], x[row, b]
                for k in range(deaths, 0, -1):
                    added = xa * (first[b, k - 1] + xb * zeroth[k - 1]) + xb * first[a, k - 1]
                    second[a, b, k] = q * second[a, b, k] + p * (second[a, b, k - 1] + added)
        for a in range(size):
            for k in range(deaths, 0, -1):
                first[a, k] = q * first[a, k] + p * (first[a, k - 1] + x[row, a] * zeroth[k - 1])
        for k in range(deaths, 0, -1):
            zeroth[k] = q * zeroth[k] + p * zeroth[k - 1]
        zeroth[0] *= q
    mean, square = np.empty(size), np.empty((size, size))
    for a in range(size):
        mean[a] = first[a, deaths] / zeroth[deaths]
        for b in range(a + 1):
            square[a, b] = square[b, a] = second[a, b, deaths] / zeroth[deaths]
    return zeroth[deaths], mean, square


@kernel
def generating_function(
    x: Floats, chance: Floats, count: Floats, nodes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """G(z) = Π (1 − p + pz)^count at each node z, and Σ count·x·pz/(1 − p + pz)."""
    size, points = x.shape[1], len(nodes)
    cos, sin = nodes.real.copy(), nodes.imag.copy()
    value = np.ones(points, dtype=np.complex128)
    tilted, sums = np.empty(2 * points), np.zeros((size, 2 * points))
    for row in range(len(x)):
        p, n = chance[row], count[row]
        for k in range(points):
            real, imag = 1 - p + p * cos[k], p * sin[k]
            shrink = n * p / (real * real + imag * imag)
            tilted[k] = shrink * (p + (1 - p) * cos[k])
            tilted[points + k] = shrink * (1 - p) * sin[k]
        for k in range(points):
            factor = complex(1 - p + p * cos[k], p * sin[k])
            value[k] *= factor if n == 1 else factor**n
        for a in range(size):
            for k in range(2 * points):
                sums[a, k] += x[row, a] * tilted[k]
    return value, sums


@kernel
def own_variances(chance: Floats, nodes: np.ndarray, shares: np.ndarray) -> Floats:
    """For each life, the real part of Σ share·p(1 − p)z/(1 − p + pz)² over the nodes."""
    result = np.zeros(len(chance))
    for k in range(len(nodes)):
        cos, sin, turned = nodes[k].real, nodes[k].imag, shares[k] * nodes[k]
        for row in range(len(chance)):
            p = chance[row]
            real, imag = 1 - p + p * cos, p * sin
            top = turned.real * (real * real - imag * imag) + turned.imag * 2 * real * imag
            result[row] += p * (1 - p) * top / (real * real + imag * imag) ** 2
    return result


@kernel
def ranked_pairs(
    rank: Integers,
    survivors: Floats,
    deaths: Floats,
    by_stop: Integers,
    leaving: Integers,
    by_first: Integers,
) -> tuple[float, float, float]:
    """Pairs of a death and a survivor in which the death ranks above, level with, and below."""
    tree = np.zeros(rank.max() + 2)  # Fenwick's tree of the weight at risk, by rank
    above, level, pairs = 0.0, 0.0, 0.0
    for k in range(len(by_stop) - 3, -1, -1):
        for place in range(by_first[k + 1], by_first[k + 2]):
            row = leaving[place]
            _put(tree, rank[row], -survivors[row] - deaths[row])
        for row in range(by_stop[k + 1], by_stop[k + 2]):
            _put(tree, rank[row], survivors[row])
        for row in range(by_stop[k + 1], by_stop[k + 2]):
            if deaths[row] > 0:
                lower = _below(tree, rank[row])
                above += deaths[row] * lower
                level += deaths[row] * (_below(tree, rank[row] + 1) - lower)
                pairs += deaths[row] * _below(tree, len(tree) - 1)
        for row in range(by_stop[k + 1], by_stop[k + 2]):
            if deaths[row] > 0:
                _put(tree, rank[row], deaths[row])
    return above, level, pairs - above - level


@njit(inline="always")
def _put(tree: Floats, rank: int, amount: float) -> None:
    node = rank + 1
    while node < len(tree):
        tree[node] += amount
        node += node & -node


@njit(inline="always")
def _below(tree: Floats, rank: int) -> float:
    total, node = 0.0, rank
    while node > 0:
        total += tree[node]
        node -= node & -node
    return total
