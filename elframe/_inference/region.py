"""Joint confidence regions for two parameters, with the others profiled."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from elframe._errors import ConvergenceError, Status
from elframe._extras import get_axes
from elframe._inference.analysis import Analysis
from elframe._inference.question import answer_from_fit
from elframe._inference.tests import warn_degenerate, warn_of_profile
from elframe._inputs import as_floats, check_finite, in_order
from elframe._linalg import r_factor
from elframe._profile.restriction import Restriction
from elframe._results import Result
from elframe._types import Array


@attrs.frozen(eq=False, repr=False)
class Region(Result):
    """A confidence region for two parameters.

    Attributes
    ----------
    names, estimate
        The two parameters and their estimates.
    confidence_level, critical_value
        The level, and the statistic on the boundary.
    boundary
        Shape (m, 2): where m rays from the estimate first meet the cut-off, in order around it.
    """

    names: tuple[str, str]
    estimate: Array
    confidence_level: float
    critical_value: float
    boundary: Array
    _analysis: Analysis
    _restriction: Restriction

    def contains(self, point: ArrayLike) -> bool:
        """Whether the test accepts a pair of values. It does not rely on `boundary`."""
        target = check_finite(as_floats(in_order(point, self.names, "point"), "point"), "point")
        if target.shape != (2,):
            raise ValueError(f"point has shape {target.shape}; give values for {self.names}.")
        if np.isnan(self.critical_value):
            warn_degenerate("The region contains no point.")
            return False
        with np.errstate(all="ignore"):
            answer = answer_from_fit(self._analysis.optimum, self._restriction, target.copy())
        if answer.point.status is Status.FAILED:
            raise ConvergenceError(f"The profile could not be followed to {target}.")
        return bool(answer.statistic <= self.critical_value)

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the boundary and the estimate, and return the axes. ``style`` goes to the line."""
        ax = get_axes(ax)
        closed = np.vstack([self.boundary, self.boundary[:1]])
        style.setdefault("label", f"{100 * self.confidence_level:g}% region")
        (line,) = ax.plot(*closed.T, **style)
        ax.plot(*self.estimate, marker="+", color=line.get_color())
        ax.set(xlabel=self.names[0], ylabel=self.names[1])
        return ax


def trace_region(analysis: Analysis, positions: list[int], level: float, n_points: int) -> Region:
    """Search along rays that are evenly spaced in the metric of the covariance."""
    model = analysis.model
    restriction = Restriction.picking(positions, len(model.names))
    names, centre = (
        (model.names[positions[0]], model.names[positions[1]]),
        analysis.theta[positions],
    )
    if analysis.is_degenerate(restriction) or analysis.factor is None:
        warn_degenerate(f"The region for {names} is NaN.")
        boundary = np.full((n_points, 2), np.nan)
        return Region(names, centre, level, np.nan, boundary, analysis, restriction)
    warn_of_profile(model, len(model.names) - 2)
    # Sorted, so that the region shares its null distribution with the test of the same pair.
    critical_value = analysis.critical_value(
        Restriction.picking(sorted(positions), len(model.names)), level
    )
    angles = np.linspace(0, 2 * np.pi, n_points, endpoint=False)
    root = r_factor(analysis.factor[positions].T)
    root *= np.sign(root.diagonal())[:, None]
    directions = np.column_stack([np.cos(angles), np.sin(angles)]) @ root
    ends = analysis.search(restriction, directions, analysis.cutoff(critical_value))
    moves = directions * np.array([[end.distance] for end in ends])
    boundary = np.clip(centre + np.where(directions == 0, 0.0, moves), *model.bounds[positions].T)
    if n_open := sum(not end.closed for end in ends):
        what = f"The region for {names} reaches the end of the parameters' range on {n_open} rays"
        analysis.warn_open(what, critical_value)
    return Region(names, centre, level, critical_value, boundary, analysis, restriction)
