"""The `Profiler` for step functions: by the equation's own searches, or for one column."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from elframe._equation.model import Model, capability
from elframe._errors import IncompatibleError, Status
from elframe._statistic.likelihood import Criterion, Likelihood
from elframe._statistic.profiler import Ends, RestrictedMinimum
from elframe._statistic.restriction import Restriction
from elframe._steps.base import StepProfilerBase
from elframe._steps.breakpoints import locate_step, step_end
from elframe._support.types import Array


class StepProfiler(StepProfilerBase):
    """``search`` has the equation's own ``interval``, ``profile`` and ``joint_profile``, if any."""

    def __init__(self, model: Model, criterion: Criterion, search: Any) -> None:
        self.likelihood, self._search = Likelihood(model, criterion), search
        if model.breakpoints is not None and model.r == 1:
            self.theta, self.degenerate = locate_step(model), len(model.breakpoints) == 1
        else:
            self.theta = model.start
            self.degenerate = self.likelihood.at(self.theta).status is Status.DEGENERATE
        self.floor, self.df, self.minima = 0.0, 0, [(0.0, self.theta)]

    def restricted_minima(
        self, restrictions: Sequence[Restriction], targets: Array
    ) -> list[RestrictedMinimum]:
        pairs = zip(list(restrictions) * len(targets), targets, strict=False)
        return [RestrictedMinimum(self.likelihood.at(self._minimiser(*pair))) for pair in pairs]

    def _minimiser(self, restriction: Restriction, target: Array) -> Array:
        if restriction.matrix is not None and restriction.size == len(self.theta):
            return restriction.solve(target)
        positions, scales = _positions(restriction)
        values, model = target / scales, self.likelihood.model
        name = "profile" if len(positions) == 1 else "joint_profile"
        if (profile := capability(self._search, name)) is None:
            raise IncompatibleError("This step function cannot be profiled. Fix every parameter.")
        found = (
            profile(positions, values) if values[1:].size else profile(*positions, values.item())
        )
        return model.checked_point(found, f"{name}(...)")

    def intervals(self, restrictions: Sequence[Restriction], cutoffs: Array) -> Ends:
        own, model = capability(self._search, "interval"), self.likelihood.model
        ends, closed = np.empty((len(cutoffs), 2)), np.empty((len(cutoffs), 2), dtype=np.bool_)
        for k, (restriction, cutoff) in enumerate(zip(restrictions, cutoffs.tolist(), strict=True)):
            (position,), (scale,) = _positions(restriction)
            if own is not None:
                found = own(position, cutoff / model.statistic_scale)
            else:
                found = [step_end(self.likelihood, self.theta[0], s, cutoff) for s in (-1, 1)]
            ends[k] = np.sort(scale * np.array(found, dtype=np.float64))
            closed[k] = np.isfinite(ends[k]) & (cutoff < np.inf)
        return Ends(ends, closed, np.zeros(len(ends), dtype=np.bool_))


def _positions(restriction: Restriction) -> tuple[list[int], Array]:
    """The one parameter in each row of a restriction, and its coefficient."""
    matrix = restriction.matrix
    if matrix is None or (np.count_nonzero(matrix, axis=1) != 1).any():
        raise IncompatibleError(
            "A step function has no profile for a function of its parameter. Apply a monotone "
            "function to the ends of the parameter's own interval."
        )
    return np.nonzero(matrix)[1].tolist(), matrix.sum(axis=1)
