"""The `Profiler` for one step parameter beside smooth ones: the least over all cells."""

from collections.abc import Sequence

import numpy as np

from elframe._equation.model import Model
from elframe._equation.smoothness import check_no_jumps
from elframe._errors import ConvergenceError, IncompatibleError, Status, warn
from elframe._statistic.likelihood import Criterion, Evaluation, Likelihood
from elframe._statistic.points import Points
from elframe._statistic.profiler import Ends, RestrictedMinimum
from elframe._statistic.restriction import Restriction
from elframe._steps.base import StepProfilerBase
from elframe._steps.cells import Cells
from elframe._steps.scan import Scan
from elframe._steps.start import Start, find_start
from elframe._steps.within import SplitLikelihood, WithinCells
from elframe._support.linalg import norm
from elframe._support.types import Array

_EQUAL = 1e-9  # for statistics
_FIRST_LEVEL = 2.0
_NO_ROOT = 0.5
"""A least statistic above this is more than the jump of one observation explains."""
_DOUBLINGS, _SHORT_OF_THE_BOUND = 30, 1e-5


class MixedProfiler(StepProfilerBase):
    def __init__(self, model: Model, criterion: Criterion, theta: Array, *, thorough: bool) -> None:
        self._cells = cells = Cells(model)
        self.likelihood = Likelihood(model, criterion)
        start = find_start(cells, theta, thorough=thorough)
        self.theta, self.floor, self.df = start.theta, 0.0, model.r - len(theta)
        self.degenerate = _is_degenerate(cells, start)
        if not self.degenerate:
            self._within = WithinCells(cells, criterion, start)
            self._scan = Scan(self._within, thorough=thorough)
            self._estimate(thorough)
            if model.split_ties:
                self.likelihood = SplitLikelihood(self._within)
        self.minima = [(self.floor, self.theta)]

    def _estimate(self, thorough: bool) -> None:
        """The middle of the cells that share the least statistic."""
        model, within, least = self._cells.model, self._within, self._scan.least()
        chosen = self._scan.under(least + _EQUAL)
        points, position = self._scan.points[chosen], self._cells.position
        first, last = (within.equation.theta(points[k])[position] for k in (0, -1))
        middle = (self._cells.containing(first) + self._cells.containing(last)) // 2
        if (np.diff(chosen) > 1).any():  # they are not neighbours
            middle = self._cells.containing(first)
        self.theta = within.equation.theta(points[0])
        self.theta[position] = self._cells.values[middle]
        nothing = Restriction.picking([], len(self.theta))
        found = within.at_step(self.theta, nothing, np.empty(0))
        if found.status is not Status.CONVERGED:
            raise ConvergenceError(f"The minimum near theta = {self.theta} was not found.")
        self.theta, self.floor = found.theta, least if self.df else 0.0
        if thorough and len(smooth := within.equation.smooth):
            check_no_jumps(model, self.theta, within.likelihood.basis[: len(self.theta), smooth])
        if thorough and not self.df and least > _NO_ROOT:
            remedy = "" if model.split_ties else " If observations are tied, pass split_ties=True."
            warn(
                f"No value of {model.names[position]!r} gives the rows mean zero: the statistic is "
                f"at least {least:.3g} everywhere, so intervals are too short.{remedy}"
            )

    def restricted_minima(
        self, restrictions: Sequence[Restriction], targets: Array
    ) -> list[RestrictedMinimum]:
        pairs = zip(list(restrictions) * len(targets), targets, strict=False)
        return [RestrictedMinimum(self._minimum(*pair)) for pair in pairs]

    def _minimum(self, restriction: Restriction, target: Array) -> Evaluation:
        if restriction.matrix is not None and restriction.size == len(self.theta):
            return self.likelihood.at(restriction.solve(target))
        smooth, rest, step = self._separated(restriction, target)
        if step is None:
            return self._within.evaluation(self._least_over_cells(smooth, rest))
        theta = self.theta.copy()
        theta[self._cells.position] = step
        return self._within.at_step(theta, smooth, rest)

    def _separated(
        self, restriction: Restriction, target: Array
    ) -> tuple[Restriction, Array, float | None]:
        """What a restriction asks of the smooth parameters, and any value for the step."""
        position, matrix = self._cells.position, restriction.matrix
        if matrix is None or np.delete(matrix[matrix[:, position] != 0], position, axis=1).any():
            raise IncompatibleError(
                f"Beside the step {self._cells.model.names[position]!r}, only that parameter "
                "and linear combinations of the others can be profiled. For a monotone function of "
                "one parameter, apply it to the ends of that one's interval; for any other, make "
                "it a parameter of the equation."
            )
        own, picked = matrix[:, position] != 0, restriction.coordinates
        smooth = Restriction(matrix[~own], None, None if picked is None else picked[~own])
        step = (target[own] / matrix[own, position]).item() if own.any() else None
        return smooth, target[~own], step

    def _least_over_cells(self, restriction: Restriction, target: Array) -> Points:
        """Raise the level of the cells visited until it passes the best that they have given."""
        scan, position = self._scan, self._cells.position
        best = Points(self._within.equation.point(self.theta)[None] * np.nan, 0)
        visited, level = np.empty(0), scan.values.min() + _FIRST_LEVEL
        while True:
            chosen = scan.under(level)
            starts = scan.points[chosen[~np.isin(scan.points[chosen, position], visited)]]
            if len(starts):
                found = self._within.minima(starts, restriction, target)
                if found.minimum.min() <= best.minimum[0]:
                    best = found[[int(found.minimum.argmin())]]
                visited = np.append(visited, starts[:, position])
            if level >= best.minimum[0]:
                return best
            level = min(best.minimum[0], np.inf if scan.complete else 4 * level)

    def intervals(self, restrictions: Sequence[Restriction], cutoffs: Array) -> Ends:
        """From the least to the greatest value that any cell accepts."""
        ends, closed = np.empty((len(cutoffs), 2)), np.zeros((len(cutoffs), 2), dtype=np.bool_)
        for k, (restriction, cutoff) in enumerate(zip(restrictions, cutoffs, strict=True)):
            smooth = self._separated(restriction, np.ones(1))[0]
            low, high = restriction.range(self._cells.model.bounds)[0]
            if cutoff == np.inf:
                ends[k] = low, high
                continue
            chosen = self._scan.under(cutoff)
            points, values = self._scan.points[chosen], self._scan.values[chosen]
            if not len(chosen):
                raise ConvergenceError(
                    f"The test accepts no value at this level: the statistic is at least "
                    f"{self._scan.values.min():.3g} everywhere. If observations are tied, pass "
                    "split_ties=True."
                )
            if smooth.size:
                ends[k] = [self._smooth_end(smooth, points, values, cutoff, s) for s in (-1, 1)]
            else:
                ends[k] = self._step_ends(restriction, points)
            closed[k] = low < ends[k, 0], ends[k, 1] < high
        return Ends(ends, closed, np.zeros(len(ends), dtype=np.bool_))

    def _step_ends(self, restriction: Restriction, accepted: Array) -> Array:
        assert restriction.matrix is not None
        first, last = map(self._within.equation.cell, accepted[[0, -1]])
        ends = np.array([self._cells.edge(first, -1), self._cells.edge(last, 1)])
        ends = ends.clip(*self._cells.model.bounds[self._cells.position])
        return np.sort(restriction.matrix[0, self._cells.position] * ends)

    def _smooth_end(
        self, restriction: Restriction, points: Array, values: Array, cutoff: float, side: int
    ) -> float:
        """Find the most promising cell's end, keep the cells that go beyond it, and repeat."""
        assert restriction.matrix is not None
        row, p = restriction.matrix[0], len(self.theta)
        error = norm(row @ self._within.likelihood.basis[:p])
        bound = restriction.range(self._cells.model.bounds)[0, (side + 1) // 2]
        promise = side * points[:, :p] @ row + error * np.sqrt(cutoff - values)
        while True:
            k = int(promise.argmax())
            stride = side * error * max((cutoff - values[k]) ** 0.5, 1e-3)
            end = self._end_in_cell(restriction, points[k], values[k], cutoff, stride, bound)
            points, values = np.delete(points, k, axis=0), np.delete(values, k)
            if end == bound or not len(points):
                return end
            at_end = self._within.minima(points, restriction, np.array([end])).minimum
            ahead = side * (points[:, :p] @ row - end) > 0
            if not (beyond := ahead | (at_end < cutoff - _EQUAL)).any():
                return end
            promise = np.where(ahead, 0.0, -at_end)[beyond]
            points, values = points[beyond], values[beyond]

    def _end_in_cell(
        self,
        restriction: Restriction,
        point: Array,
        least: float,
        cutoff: float,
        stride: float,
        bound: float,
    ) -> float:
        """Bracket the crossing by doubling strides from the cell's minimum, then close in on it."""
        from scipy import optimize

        inner = float(restriction(point[: len(self.theta)])[0])
        known, rise = {inner: least}, cutoff - least

        def excess(target: float) -> float:
            """Of the statistic's root, which is nearly linear."""
            nonlocal point
            if target not in known:
                found = self._within.minima(point[None], restriction, np.array([target]))
                known[target] = found.minimum[0]
                if known[target] <= cutoff:
                    point = found.theta[0]
                elif found.feasible[0] and not found.converged[0] and known[target] < 2 * cutoff:
                    raise ConvergenceError(
                        "The search for an interval's end failed: Newton's method did not converge "
                        f"near theta = {self._within.equation.theta(found.theta[0])}."
                    )
            return float(np.clip(known[target] - least, 0.0, 9 * rise + 1) ** 0.5 - rise**0.5)

        last = bound - _SHORT_OF_THE_BOUND * stride  # on it, a column of the rows often vanishes
        for doubling in range(_DOUBLINGS):
            if (last - inner) * stride <= 0:
                break
            outer = inner + stride * 2**doubling
            outer = min(outer, last) if stride > 0 else max(outer, last)
            if excess(outer) > 0:
                return float(optimize.brentq(excess, inner, outer, xtol=1e-9 * abs(stride)))
            inner = outer
        return float(bound)


def _is_degenerate(cells: Cells, start: Start) -> bool:
    """Whether the rows do not vary. Raises if they do, but say too little."""
    frame, model = start.frame, cells.model
    if len(cells.points) == 1 or (frame and not all(len(w.columns) for w in frame.whitenings)):
        return True
    if frame is not None and (frame.rank < model.r or not frame.identified):
        raise IncompatibleError(
            f"Near theta = {start.theta}, the equations are redundant or do not identify the "
            "smooth parameters, and beside a step that cannot be allowed for. Drop an equation or "
            "a parameter; el.evaluate can still test whole vectors."
        )
    return False
