"""Newton's method for many problems at once. Hard ones are passed on, one at a time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elframe._errors import Status
from elframe._solver.dual import (
    DECREMENT_TOLERANCE,
    FULL_STEP_LIMIT,
    PIVOT_LIMIT,
    PROBABILITY_TOLERANCE,
)
from elframe._solver.newton import solve_rows
from elframe._types import Array, Indices

_MAX_STEPS = 20
_CACHED_ELEMENTS = 1 << 15


class Block(NamedTuple):
    """Some rows of every problem in a batch. Shared rows turn sums into matrix products."""

    rows: Array
    """(n, r) if the problems share them, else (batch, n, r)."""
    weights: Array
    """(batch, n)"""

    def select(self, problems: slice | Indices) -> "Block":
        rows = self.rows if self.rows.ndim == 2 else self.rows[problems]
        return Block(rows, self.weights[problems])

    def along(self, vectors: Array) -> Array:
        """t'g for each problem and row."""
        if self.rows.ndim == 2:
            return vectors @ self.rows.T
        return np.asarray(np.matmul(self.rows, vectors[:, :, None])[:, :, 0])

    def total(self, mass: Array) -> Array:
        if self.rows.ndim == 2:
            return mass @ self.rows
        return np.asarray(np.matmul(mass[:, None, :], self.rows)[:, 0])

    def square(self, mass: Array) -> Array:
        r = self.rows.shape[-1]
        if self.rows.ndim == 2 and r <= len(mass):
            columns = np.ascontiguousarray(self.rows.T)
            return np.stack([mass @ (columns * column).T for column in columns], axis=1)
        return np.asarray(np.matmul(self.rows.swapaxes(-1, -2) * mass[:, None, :], self.rows))


class Batch(NamedTuple):
    """Solutions, one for each problem."""

    status: NDArray[np.str_]
    statistic: Array
    rank: Indices
    multiplier: Array
    probabilities: Array | None


def solve_batch(
    blocks: Sequence[Block], start: Array | None = None, *, probabilities: bool = False
) -> Batch:
    """Solve problems whose rows are the blocks, stacked. The caller silences NumPy."""
    count, r = len(blocks[0].weights), blocks[0].rows.shape[-1]
    n = sum(block.weights.shape[1] for block in blocks)
    result = Batch(
        np.full(count, Status.FAILED.value, dtype="<U12"),
        np.full(count, np.nan),
        np.full(count, r, dtype=np.intp),
        np.full((count, r), np.nan),
        np.full((count, n), np.nan) if probabilities else None,
    )
    piece = max(_CACHED_ELEMENTS // n, 1)
    for first in range(0, count if piece > 3 else 0, piece):
        chosen = slice(first, first + piece)
        _iterate(
            [block.select(chosen) for block in blocks],
            None if start is None else start[chosen],
            np.arange(count)[chosen],
            result,
        )
    for problem in np.flatnonzero(result.status == Status.FAILED.value):
        _solve_alone(blocks, start, int(problem), result)
    return result


def _iterate(blocks: list[Block], start: Array | None, problems: Indices, result: Batch) -> None:
    r = blocks[0].rows.shape[-1]
    # Rows of weight 0 keep 1 + t'g = 1, so that they never limit a step.
    present = [(block.weights > 0).astype(np.float64) for block in blocks]
    positive = [block.weights + (1.0 - mask) for block, mask in zip(blocks, present, strict=True)]
    tolerance = DECREMENT_TOLERANCE * min(float(weights.min()) for weights in positive)
    multiplier = np.zeros((len(problems), r)) if start is None else start.copy()
    if start is not None:
        lowest = np.min([block.along(start).min(axis=1) for block in blocks], axis=0)
        multiplier[~(lowest > -1)] = 0.0
    z = [1.0 + block.along(multiplier) * mask for block, mask in zip(blocks, present, strict=True)]
    for _ in range(_MAX_STEPS):
        gradient, hessian = np.zeros((len(problems), r)), np.zeros((len(problems), r, r))
        tilts = [mask / values for mask, values in zip(present, z, strict=True)]
        for block, tilt in zip(blocks, tilts, strict=True):
            mass = block.weights * tilt
            gradient += block.total(mass)
            mass *= tilt
            hessian += block.square(mass)
        step, trusted = _solve_positive(hessian, gradient)
        changes = [np.multiply(t, b.along(step), out=t) for b, t in zip(blocks, tilts, strict=True)]
        lowest = np.min([change.min(axis=1) for change in changes], axis=0)
        solved = trusted & (np.einsum("bk,bk->b", gradient, step) < tolerance)
        outside = problems[trusted & ~solved & (lowest >= 0)]
        result.status[outside], result.statistic[outside] = Status.OUTSIDE_HULL.value, np.inf
        length = np.where(lowest > FULL_STEP_LIMIT, 1.0, 1.0 / (1.0 - lowest))[:, None]
        multiplier += length * step
        for values, change in zip(z, changes, strict=True):
            if length.min() < 1:
                change *= length
            change *= values
            values += change
        going = trusted & ~solved & (lowest < 0)
        # Setting finished problems aside costs a copy, so wait until it pays.
        if going.mean() > 0.5 and trusted.all() and not len(outside):
            continue
        done = np.flatnonzero(solved)
        finished = [block.select(done) for block in blocks]
        spread = np.sqrt(hessian[done].diagonal(axis1=1, axis2=2))
        _record(finished, [v[done] for v in z], multiplier[done], spread, problems[done], result)
        if not going.any():
            return
        rest = np.flatnonzero(going)
        blocks = [block.select(rest) for block in blocks]
        z, present = [values[rest] for values in z], [mask[rest] for mask in present]
        multiplier, problems = multiplier[rest], problems[rest]


def _solve_positive(matrices: Array, vectors: Array) -> tuple[Array, NDArray[np.bool_]]:
    """Gaussian elimination across a batch, which tells which matrices were well conditioned."""
    r = vectors.shape[1]
    system = np.concatenate([matrices, vectors[:, :, None]], axis=2).transpose(1, 2, 0).copy()
    trusted = np.ones(len(vectors), dtype=np.bool_)
    for k in range(r):
        limit = PIVOT_LIMIT * matrices[:, k, k]
        trusted &= (system[k, k] > limit) & (limit > 1e-280)
        pivot_row = system[k] / system[k, k]
        system -= system[:, k, None] * pivot_row
        system[k] = pivot_row
    return np.where(trusted, system[:, r], 0.0).T, trusted


def _record(
    blocks: list[Block],
    z: list[Array],
    multiplier: Array,
    spread: Array,
    problems: Indices,
    result: Batch,
) -> None:
    """Keep the solutions whose probabilities sum to 1 and meet the constraints."""
    masses = [block.weights / values for block, values in zip(blocks, z, strict=True)]
    total = np.sum([block.weights.sum(axis=1) for block in blocks], axis=0)
    residual = np.sum([b.total(mass) for b, mass in zip(blocks, masses, strict=True)], axis=0)
    excess = np.sum([mass.sum(axis=1) for mass in masses], axis=0) / total - 1
    good = np.abs(excess) < PROBABILITY_TOLERANCE
    good &= (np.abs(residual) / spread).max(axis=1) < PROBABILITY_TOLERANCE * np.sqrt(total)
    logs = [np.einsum("bn,bn->b", b.weights, np.log(v)) for b, v in zip(blocks, z, strict=True)]
    chosen = problems[good]
    result.status[chosen] = Status.CONVERGED.value
    result.statistic[chosen] = np.maximum(2.0 * np.sum(logs, axis=0), 0.0)[good]
    result.multiplier[chosen] = multiplier[good]
    if result.probabilities is not None:
        result.probabilities[chosen] = (np.concatenate(masses, axis=1) / total[:, None])[good]


def _solve_alone(blocks: Sequence[Block], start: Array | None, problem: int, result: Batch) -> None:
    rows = np.concatenate([b.rows if b.rows.ndim == 2 else b.rows[problem] for b in blocks])
    weights = np.concatenate([block.weights[problem] for block in blocks])
    if not (np.isfinite(rows).all() and weights.any()):
        return
    dual = solve_rows(rows, weights, None if start is None else start[problem])
    result.status[problem], result.statistic[problem] = dual.status.value, dual.statistic
    result.rank[problem], result.multiplier[problem] = dual.rank, dual.multiplier
    if result.probabilities is not None:
        result.probabilities[problem] = weights * dual.tilt / weights.sum()
