"""Joint confidence regions for two parameters, with the others profiled."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from elframe._data.checks import check_finite
from elframe._data.floats import as_floats
from elframe._data.parameters import in_order
from elframe._errors import ConvergenceError
from elframe._inference.analysis import Analysis
from elframe._inference.cautions import warn_degenerate
from elframe._output.axes import get_axes, plain_text
from elframe._output.results import Result
from elframe._output.table import Table
from elframe._statistic.restriction import Restriction
from elframe._support.types import Array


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
            warn_degenerate(self._analysis.model, "The region contains no point.")
            return False
        with np.errstate(all="ignore"):
            statistic = self._analysis.profile(self._restriction, target[None].copy())[0]
        if np.isnan(statistic):
            raise ConvergenceError(f"The profile could not be followed to {target}.")
        return bool(statistic <= self.critical_value)

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the boundary and the estimate, and return the axes. ``style`` goes to the line."""
        ax = get_axes(ax)
        closed = np.vstack([self.boundary, self.boundary[:1]])
        style.setdefault("label", f"{100 * self.confidence_level:g}% region")
        (line,) = ax.plot(*closed.T, **style)
        ax.plot(*self.estimate, marker="+", color=line.get_color())
        ax.set(xlabel=plain_text(self.names[0]), ylabel=plain_text(self.names[1]))
        ax.margins(0.12)  # room for the legend
        if ax.get_legend_handles_labels()[0]:
            ax.legend()
        return ax

    def to_pandas(self) -> Any:
        """The boundary as a `pandas.DataFrame`, with a column for each of the two parameters."""
        return Table(dict(zip(self.names, self.boundary.T, strict=True))).to_pandas()


def region_of(analysis: Analysis, positions: list[int], level: float, n_points: int) -> Region:
    names = analysis.model.names
    critical_value, boundary = analysis.boundary(positions, level, n_points)
    return Region(
        (names[positions[0]], names[positions[1]]),
        analysis.theta[positions],
        level,
        critical_value,
        boundary,
        analysis,
        Restriction.picking(positions, len(names)),
    )
