"""Pointwise density intervals over a grid."""

from collections.abc import Iterator
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import special

import elframe as el
from elframe.toolkit import (
    Array,
    Indices,
    Result,
    check_level,
    check_numbers,
    get_axes,
    plain_text,
    quietly,
    read_sample,
    warn,
)
from elframe_mixing._density import EDGE_ADVICE, Density, KernelMean
from elframe_mixing._kernels import Kernel, Smoother, Support, make_smoother

_BATCH_ELEMENTS = 1 << 17


@attrs.frozen(eq=False, repr=False)
class DensityBand(Result):
    """Pointwise intervals for a density.

    Attributes
    ----------
    grid, estimate, low, high
        One value for each point. The ends are NaN where the window is empty.
    status
        For each point, ``"converged"`` or ``"degenerate"``.
    bandwidth, confidence_level
        Those used.
    variable
        The name of the data's column, or ``"x"``.
    notes
        Remarks on windows that are empty or reach past the data.
    """

    grid: Array
    estimate: Array
    low: Array
    high: Array
    status: NDArray[np.str_]
    bandwidth: float
    confidence_level: float
    variable: str = "x"
    notes: tuple[str, ...] = ()

    def to_pandas(self) -> Any:
        """The band as a `pandas.DataFrame`."""
        names = ("grid", "estimate", "low", "high", "status")
        return el.Table({name: getattr(self, name) for name in names}).to_pandas()

    def plot(self, ax: Any = None) -> Any:
        """Draw the estimate and the band, and return the axes."""
        ax, order = get_axes(ax), np.argsort(self.grid)
        label = f"{100 * self.confidence_level:g}% pointwise intervals"
        ax.fill_between(
            self.grid[order], self.low[order], self.high[order], alpha=0.25, label=label
        )
        ax.plot(self.grid[order], self.estimate[order], label="estimate")
        ax.set(xlabel=plain_text(self.variable), ylabel="density")
        ax.legend()
        return ax


def density_band(
    x: Any,
    grid: Any = None,
    confidence_level: float = 0.95,
    *,
    bandwidth: float | None = None,
    kernel: Kernel = "biweight",
    support: Support = None,
    adjuster: str | el.Adjuster | None = None,
    calibrator: str | el.Calibrator | None = None,
    nan_policy: Literal["raise", "omit"] = "raise",
    registry: el.Registry | None = None,
) -> DensityBand:
    """The intervals of ``el.fit("density", x, at=point)`` for every point of a grid.

    The default grid is even and spans the data, with 101 to 501 points. With chi-squared
    calibration, the default, the cost of a point follows the number of observations in its
    window. Any other calibrator needs a full fit at each point. The other arguments are those of
    ``"density"`` and `elframe.fit`.

    Examples
    --------
    >>> import numpy as np
    >>> from elframe_mixing import density_band
    >>> x = np.random.default_rng(0).normal(size=500)
    >>> band = density_band(x, [-1.0, 0.0, 1.0])
    >>> bool(np.all((band.low < band.estimate) & (band.estimate < band.high)))
    True
    """
    level = check_level(confidence_level)
    sample = read_sample({"x": x}, vectors=["x"], nan_policy=nan_policy, min_rows=3)
    smoother = make_smoother(sample["x"], kernel, bandwidth, support)
    points = _default_grid(sample["x"], smoother) if grid is None else _read_grid(grid, smoother)
    if adjuster is None or isinstance(adjuster, str):
        name, options = (adjuster, {}) if adjuster else KernelMean.recommended_adjuster
        adjuster = el.adjuster(name, registry=registry, **options)
    estimate, ends = np.empty(len(points)), np.full((len(points), 2), np.nan)
    batched = calibrator in (None, "chi2")
    for chosen, smoothed, weights in _windows(np.sort(sample["x"]), points, smoother):
        estimate[chosen] = np.maximum((smoothed * weights).sum(axis=1) / len(sample), 0.0)
        if batched:
            ends[chosen] = _search_together(
                smoothed, weights, adjuster, special.chdtri(1, 1 - level)
            )
        for k in np.flatnonzero(np.isnan(ends[chosen]).any(axis=1) & smoothed.any(axis=1)):
            folded = KernelMean(smoothed[k], weights[k])
            equation = folded if batched else Density(sample, points[chosen[k]], smoother)
            with quietly():  # one warning below serves the whole band
                fit = el.fit(equation, adjuster=adjuster, calibrator=calibrator, registry=registry)
                ends[chosen[k]] = fit.confidence_interval(level, parameter=0)
    degenerate = np.isnan(ends[:, 0])
    notes = []
    if degenerate.any():
        notes.append(
            f"At {degenerate.sum()} of {len(points)} points the window is empty or the rows do "
            "not vary, so the intervals there are NaN."
        )
        if grid is not None or degenerate.all():  # gaps in the data are no fault of a default grid
            warn(notes[0], el.DegenerateDataWarning)
    if n_past := smoother.passes_edge(points, sample["x"]).sum():
        notes.append(f"At {n_past} points the window reaches past the data's edge. {EDGE_ADVICE}")
    _warn_if_unbounded(np.isinf(ends[:, 1]))
    return DensityBand(
        grid=points,
        estimate=estimate,
        low=ends[:, 0],
        high=ends[:, 1],
        status=np.where(degenerate, el.Status.DEGENERATE.value, el.Status.CONVERGED.value),
        bandwidth=smoother.bandwidth,
        confidence_level=level,
        variable=sample.names("x", "x")[0],
        notes=tuple(notes),
    )


def _read_grid(grid: Any, smoother: Smoother) -> Array:
    points = check_numbers(grid, "grid")
    smoother.check_inside(points, "grid")
    return points


def _default_grid(x: Array, smoother: Smoother) -> Array:
    """Across the data and on to a bound that is near, at two points to a bandwidth if possible."""
    extremes, bandwidth = np.array([x.min(), x.max()]), smoother.bandwidth
    low, high = np.where(
        np.abs(extremes - smoother.support) < bandwidth, smoother.support, extremes
    )
    return np.linspace(low, high, int(np.clip(2 * (high - low) / bandwidth + 2, 101, 501)))


def _warn_if_unbounded(unbounded: NDArray[np.bool_]) -> None:
    if unbounded.any():
        warn(
            f"At {unbounded.sum()} of {len(unbounded)} points the statistic never reaches the "
            "cut-off, as an adjusted one may not in a small sample, so the upper end is infinite.",
            el.UnboundedIntervalWarning,
        )


def _windows(
    ordered: Array, points: Array, smoother: Smoother
) -> Iterator[tuple[Indices, Array, Array]]:
    """Batches of points with windows of like size: the points, kernel values and their weights.

    The last column stands for all the observations outside the window.
    """
    margin = smoother.reach * (1 + 1e-9) + 4 * np.spacing(np.abs(points))
    firsts = ordered.searchsorted(points - margin, "left")
    sizes = ordered.searchsorted(points + margin, "right") - firsts
    waiting = np.argsort(-sizes)
    while len(waiting):
        width = sizes[waiting[0]] + 1
        chosen, waiting = np.split(waiting, [max(_BATCH_ELEMENTS // width, 1)])
        inside = np.arange(width) < sizes[chosen, None]
        nearby = ordered.take(firsts[chosen, None] + np.arange(width), mode="clip")
        smoothed = np.where(inside, smoother(points[chosen], nearby), 0.0)
        weights = inside.astype(np.float64)
        weights[:, -1] = len(ordered) - sizes[chosen]
        yield chosen, smoothed, weights


def _search_together(smoothed: Array, weights: Array, adjuster: Any, cutoff: float) -> Array:
    """Both ends for a batch, by secants on the statistic's root against log theta.

    An end that does not settle on the cut-off is left NaN, for the kernel's own search.
    """
    n = weights[0].sum()
    centre = (smoothed * weights).sum(axis=1) / n
    spread = np.sqrt((weights * (smoothed - centre[:, None]) ** 2).sum(axis=1)) / n
    ends = np.full((len(centre), 2), np.nan)
    for side, sign in enumerate((-1, 1)):
        active = np.flatnonzero((centre > 0) & (spread > 1e-9 * centre))
        distance = np.sqrt(cutoff) * spread[active] / centre[active]
        last, last_root, multiplier = np.zeros(len(active)), np.zeros(len(active)), None
        for _ in range(12):
            if not len(active):
                break
            theta = centre[active] * np.exp(sign * distance)
            rows = (smoothed[active] - theta[:, None])[:, :, None]
            statistic, multiplier = _statistics(rows, weights[active], adjuster, multiplier)
            settled, root = np.abs(statistic - cutoff) < 1e-9 * cutoff, np.sqrt(statistic)
            ends[active[settled], side] = theta[settled]
            with np.errstate(all="ignore"):
                proposal = distance + (np.sqrt(cutoff) - root) * (distance - last) / (
                    root - last_root
                )
            going = ~settled & (proposal > 0) & (proposal < 20) & np.isfinite(root)
            active, last, last_root = active[going], distance[going], root[going]
            distance, multiplier = proposal[going], multiplier[going]
    return ends


def _statistics(
    rows: Array, weights: Array, adjuster: Any, start: Array | None
) -> tuple[Array, Array]:
    n = weights[0].sum()
    if hasattr(adjuster, "extra_rows"):
        extra = adjuster.extra_rows(rows, weights)
        rows = np.concatenate([rows, extra], axis=1)
        weights = np.hstack([weights, np.ones(extra.shape[:2])])
    solution = el.solve(rows, weights=weights, start=start)
    statistics = solution.statistic
    if hasattr(adjuster, "transform"):
        statistics = np.array([adjuster.transform(s, n) if s < np.inf else s for s in statistics])
    return statistics, solution.multiplier
