"""The bare solver's public face."""

import numpy as np
from numpy.typing import ArrayLike

from elframe._data.checks import check_finite
from elframe._data.floats import as_floats
from elframe._data.labels import shared_index
from elframe._data.weights import check_weights
from elframe._errors import ConvergenceError, RedundantEquationsWarning, Status, warn
from elframe._plugins.registry import Registry
from elframe._plugins.selection import choose
from elframe._solver.batch import Block, Solved, solve_batch
from elframe._solver.newton import solve_rows
from elframe._solver.solution import Solution
from elframe._specs import Divergence
from elframe._statistic.divergence import EMPIRICAL, BatchDivergence
from elframe._support.linalg import all_finite
from elframe._support.types import Array


def solve(
    g: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    start: ArrayLike | None = None,
    divergence: str | Divergence | None = None,
    registry: Registry | None = None,
) -> Solution:
    """Compute the empirical likelihood ratio for the hypothesis that rows have mean zero.

    Parameters
    ----------
    g
        The rows: shape (n,), (n, r), or (..., n, r) for a batch.
    weights
        Frequencies, shape (n,) or (..., n). A batch of weights can share one matrix of rows.
    start
        A multiplier to start from, shape (r,) or (..., r). It changes the speed alone.
    divergence, registry
        As for `fit`. By default, empirical likelihood.

    Examples
    --------
    >>> import elframe as el
    >>> round(el.solve([-1.0, 2.0, 3.0]).statistic, 4)
    1.8387
    >>> el.solve([1.0, 2.0, 3.0]).status
    'outside_hull'
    """
    rows = as_floats(g, "g")
    if rows.ndim == 1:
        rows = rows[:, None]
    if rows.ndim == 0 or rows.size == 0:
        raise ValueError(
            f"g has shape {rows.shape}; give rows of shape (n,), (n, r) or (..., n, r)."
        )
    n, r = rows.shape[-2:]
    counts = None
    if weights is not None:
        shared_index({"g": g, "weights": weights})
        counts = check_weights(as_floats(weights, "weights"), n)
    multiplier = None
    if start is not None:
        multiplier = np.atleast_1d(as_floats(start, "start"))
        if multiplier.shape[-1] != r:
            raise ValueError(f"start has shape {multiplier.shape}; its last axis must have {r}.")
    with np.errstate(all="ignore"):
        if not all_finite(rows):
            check_finite(rows, "g")
        chosen = (
            EMPIRICAL
            if divergence is None
            else BatchDivergence(*choose("divergence", divergence, None, registry))
        )
        if rows.ndim > 2 or (counts is not None and counts.ndim > 1):
            return _solve_many(chosen, rows, counts, multiplier)
        if multiplier is not None and multiplier.ndim > 1:
            raise ValueError(f"start has shape {multiplier.shape}; one problem needs ({r},).")
        solution = _solve_one(chosen, rows, counts, multiplier)
    if solution.status is Status.FAILED:
        raise ConvergenceError(
            "No probabilities were found that meet the constraints. Check g for values of wildly "
            "different sizes."
        )
    if 0 < solution.rank < r and solution.status is Status.CONVERGED:
        warn(f"The {r} columns of g have rank {solution.rank}.", RedundantEquationsWarning)
    return solution


def _solve_one(
    divergence: BatchDivergence, rows: Array, weights: Array | None, start: Array | None
) -> Solution:
    if divergence.is_empirical:
        dual = solve_rows(rows, weights, start)
        shares = dual.tilt / len(rows) if weights is None else dual.tilt * (weights / weights.sum())
        return Solution(dual.statistic, dual.multiplier, shares, dual.status, dual.rank)
    weights = np.ones(len(rows)) if weights is None else weights
    one = divergence.solve(rows[None], weights[None], None if start is None else start[None])
    statistic, status = float(one.statistic[0]), Status(one.status[0])
    return Solution(statistic, one.multiplier[0], one.probabilities[0], status, int(one.rank[0]))


def _solve_many(
    divergence: BatchDivergence, rows: Array, weights: Array | None, start: Array | None
) -> Solution:
    n, r = rows.shape[-2:]
    weights = np.ones(n) if weights is None else weights
    try:
        shape = np.broadcast_shapes(rows.shape[:-2], weights.shape[:-1])
        start = None if start is None else np.broadcast_to(start, (*shape, r)).reshape(-1, r)
    except ValueError:
        raise ValueError(
            f"The batch axes of g {rows.shape}, weights {weights.shape} and start do not broadcast."
        ) from None
    if rows.ndim > 2:
        rows = np.broadcast_to(rows, (*shape, n, r)).reshape(-1, n, r)
    block = Block(rows, np.broadcast_to(weights, (*shape, n)).reshape(-1, n))
    batch: Solved | Solution
    if divergence.is_empirical:  # whose solver makes use of shared rows
        batch = solve_batch([block], start, in_full=True)
    else:
        batch = divergence.solve(
            np.broadcast_to(rows, (len(block.weights), n, r)), block.weights, start
        )
    assert batch.probabilities is not None
    if reduced := int(((batch.rank < r) & (batch.status == Status.CONVERGED)).sum()):
        message = f"In {reduced} of the problems the columns of g are dependent; see `rank`."
        warn(message, RedundantEquationsWarning)
    return Solution(
        batch.statistic.reshape(shape),
        batch.multiplier.reshape(*shape, r),
        batch.probabilities.reshape(*shape, n),
        batch.status.reshape(shape),
        batch.rank.reshape(shape),
    )
