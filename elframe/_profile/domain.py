"""The edge of the equation's domain, beyond which its rows are NaN.

Unlike a bound, it has no formula, and is found by bisection. A point on it is known to be a
minimum only if one parameter is profiled, so that there is no way along the edge.
"""

import itertools

import numpy as np

from elframe._profile import tolerances
from elframe._profile.problems import Problems
from elframe._statistic.points import Points
from elframe._support.batches import dots, lengths, which
from elframe._support.types import Array


def move_within_domain(problems: Problems, thetas: Array, moves: Array) -> Points:
    """Evaluate after ``moves`` from inside the domain, or at its edge where they would leave it."""
    likelihood = problems.likelihood
    goals = problems.project(thetas + moves @ likelihood.basis.T)
    cut = np.ones(len(thetas), np.bool_)
    cut[likelihood.rows(goals, problems.weights)[0]] = False
    cut &= np.isfinite(goals[:, 0]) & problems.flat
    some, inside, outside = problems[cut], thetas[cut], goals[cut]
    for _ in range(tolerances.HALVINGS if cut.any() else 0):
        middle, defined = (inside + outside) / 2, np.zeros((len(inside), 1), dtype=np.bool_)
        defined[likelihood.rows(middle, some.weights)[0]] = True
        inside, outside = np.where(defined, middle, inside), np.where(defined, outside, middle)
    goals[cut] = inside
    points = likelihood.evaluate(goals, problems.weights)
    lowest = cut & (dots(points.gradient, moves) < 0) & (problems.n_profiled == 1)
    points.outward[lowest] = moves[lowest] / lengths(moves[lowest])[:, None]
    return points


def cut_at_the_edge(problems: Problems, origin: Points, moves: Array, trial: Points) -> None:
    """Replace each ``trial`` that has left the domain by the edge, if that is a minimum."""
    if problems.n_profiled == 1 and problems.flat and len(left := which(~trial.defined)):
        edge = move_within_domain(problems[left], origin.theta[left], moves[left])
        lowest = edge.on_edge & (edge.value < origin.value[left] + tolerances.NOISE)
        trial[left[lowest]] = edge[lowest]


def step_inside(problems: Problems, thetas: Array, distance: Array, outward: Array) -> Points:
    """Points of the domain at or to the side of ``thetas``; undefined if there is none.

    They are sought along the surfaces, from a fraction of ``distance`` to a standard error away.
    Each then goes ``outward`` to the edge, if it follows a minimum that was there.
    """
    likelihood, found = problems.likelihood, np.full_like(thetas, np.nan)
    sizes = [*np.outer([0, 1 / 16, 1 / 2, 4, 32], distance), np.ones(len(thetas))]
    for size, axis, sign in itertools.product(sizes, problems.tangents(thetas), (1, -1)):
        if not len(lost := which(np.isnan(found[:, 0]))):
            break
        some, moves = problems[lost], sign * size[lost, None] * axis[lost]
        tried = some.project(thetas[lost] + moves @ likelihood.basis.T)
        defined = likelihood.rows(tried, some.weights)[0]
        found[lost[defined]] = tried[defined]
    return move_within_domain(problems, found, (2 + 64 * distance[:, None]) * outward)
