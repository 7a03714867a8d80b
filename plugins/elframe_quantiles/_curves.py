"""Lorenz curves, ROC curves and coefficients against q, each with pointwise intervals."""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np
from scipy import special

import elframe as el
from elframe.toolkit import Array, TabularResult, check_level, get_axes, plain_text, suggest, warn
from elframe_jel import read_scores
from elframe_quantiles._distribution import Distribution, check_probabilities
from elframe_quantiles._lorenz import Lorenz, read_amounts
from elframe_quantiles._regression import quantile_regression
from elframe_quantiles._sensitivity import Sensitivity

_TWENTIETHS = np.arange(1, 20) / 20
_DECILES = np.arange(1, 10) / 10


@attrs.frozen(eq=False, repr=False)
class _Curve(TabularResult):
    table: el.Table
    confidence_level: float


@attrs.frozen(eq=False, repr=False)
class LorenzCurve(_Curve):
    """A Lorenz curve, which prints as its table. `lorenz_curve` makes these.

    Attributes
    ----------
    table
        The fraction ``at``, its ``quantile``, and the ``share`` with its ``low`` and ``high``.
    confidence_level
        Of each interval apart.
    """

    _name: str

    def plot(self, ax: Any = None, *, label: str | None = None) -> Any:
        """Draw the curve, its intervals and the line of equality, and return the axes."""
        ax = get_axes(ax)
        columns = [self[name] for name in ("at", "share", "low", "high")]
        _draw(ax, [np.concatenate([[0.0], column, [1.0]]) for column in columns], label)
        ax.set(xlabel="lowest fraction", ylabel=f"share of {plain_text(self._name)}")
        return _with_diagonal(ax)


@attrs.frozen(eq=False, repr=False)
class RocCurve(_Curve):
    """An ROC curve, which prints as its table. `roc_curve` makes these.

    Attributes
    ----------
    table
        The ``specificity``, its ``threshold``, and the ``sensitivity`` with ``low`` and ``high``.
    confidence_level
        Of each interval apart.
    """

    def plot(self, ax: Any = None, *, label: str | None = None) -> Any:
        """Draw the curve, its intervals and the line of chance, and return the axes."""
        ax = get_axes(ax)
        _draw(ax, [1 - self["specificity"], self["sensitivity"], self["low"], self["high"]], label)
        ax.set(xlabel="1 - specificity", ylabel="sensitivity")
        return _with_diagonal(ax)


@attrs.frozen(eq=False, repr=False)
class CoefficientCurves(_Curve):
    """Regression coefficients against q, which print as a table. `coefficient_curves` makes these.

    Attributes
    ----------
    table
        A row for each ``parameter`` and ``q``: ``estimate``, ``low`` and ``high``.
    confidence_level
        Of each interval apart.
    """

    def plot(self, ax: Any = None, *, parameter: str | None = None) -> Any:
        """Draw one coefficient, or by default all but the intercept, and return the axes."""
        names = list(dict.fromkeys(self["parameter"].tolist()))
        if parameter is not None and parameter not in names:
            raise ValueError(f"No parameter is named {parameter!r}. {suggest(parameter, names)}")
        slopes = [name for name in names if name != "intercept"] or names
        ax, shown = get_axes(ax), slopes if parameter is None else [parameter]
        for name in shown:
            rows = self["parameter"] == name
            columns = (self[column][rows] for column in ("q", "estimate", "low", "high"))
            _draw(ax, columns, name if len(shown) > 1 else None)
        of = f" of {plain_text(shown[0])}" if len(shown) == 1 else ""
        ax.set(xlabel="q", ylabel=f"coefficient{of}")
        return ax


def _draw(ax: Any, columns: Iterable[Array], label: str | None) -> None:
    x, estimate, low, high = columns
    order = np.argsort(x)
    (line,) = ax.plot(x[order], estimate[order], marker=".", label=label and plain_text(label))
    ax.fill_between(x[order], low[order], high[order], color=line.get_color(), alpha=0.2, lw=0)
    if label:
        ax.legend()


def _with_diagonal(ax: Any) -> Any:
    ax.plot([0, 1], [0, 1], ":", color="grey")
    ax.set(xlim=(0, 1), ylim=(0, 1.01), aspect="equal")
    return ax


def _grid(given: Any, name: str, distribution: Distribution, of: str) -> Array:
    """By default the twentieths, but for those whose quantile is likely to be beyond the data."""
    if given is None:
        grid = np.array([t for t in _TWENTIETHS if not distribution.is_beyond(t) or t == 0.5])
    else:
        grid = check_probabilities(given, name)
    distribution.warn_if_beyond(grid[np.abs(grid - 0.5).argmax()], of)
    return grid


def _title(name: str, sizes: str, level: float) -> str:
    return f"{name}\n{sizes}, {100 * level:g}% pointwise likelihood intervals"


def _omitted(count: int) -> list[str]:
    return [f"Rows omitted for missing values: {count}."] if count else []


def lorenz_curve(
    x: Any,
    *,
    at: Any = None,
    confidence_level: float = 0.95,
    weights: Any = None,
    nan_policy: str = "raise",
) -> LorenzCurve:
    """The Lorenz curve, with the interval of ``elframe.fit("lorenz", x, at=t)`` at each point.

    Parameters
    ----------
    x, weights, nan_policy
        As for ``"lorenz"``.
    at
        The fractions; by default 0.05, 0.1, ..., 0.95, less any too extreme for the sample's size.
    confidence_level
        Between 0 and 1. The intervals are not simultaneous.

    Examples
    --------
    >>> from elframe_quantiles import lorenz_curve
    >>> lorenz_curve([1, 1, 2, 2, 3, 3, 4, 24], at=[0.25, 0.5])["share"]
    array([0.05, 0.15])
    """
    level, sample = check_level(confidence_level), read_amounts(x, weights, nan_policy)
    distribution = Distribution(sample["x"], sample.weights)
    grid = _grid(at, "at", distribution, "x")
    equation, cutoff = Lorenz(sample, grid), float(special.chdtri(1, 1 - level))
    shares, quantiles = equation.start.reshape(2, -1)
    if len(distribution.points) == 1:
        warn("x does not vary, so the intervals are NaN.", el.DegenerateDataWarning)
        low, high = np.full((2, len(grid)), np.nan)
    else:
        low, high = np.transpose([equation.interval(k, cutoff) for k in range(len(grid))])
    columns = {"at": grid, "quantile": quantiles, "share": shares, "low": low, "high": high}
    title = _title("Lorenz curve", f"n = {distribution.n:.12g}", level)
    table = el.Table(columns, None, title, _omitted(sample.n_omitted))
    return LorenzCurve(table, level, (sample.columns["x"] or ("the total",))[0])


def roc_curve(
    controls: Any,
    cases: Any,
    *,
    specificity: Any = None,
    confidence_level: float = 0.95,
    weights: Any = None,
    nan_policy: str = "raise",
) -> RocCurve:
    """The ROC curve, with the interval of ``elframe.fit("sensitivity", ...)`` at each point.

    Parameters
    ----------
    controls, cases, weights, nan_policy
        As for ``"sensitivity"``.
    specificity
        The points; by default 0.05, 0.1, ..., 0.95, less any too extreme for so many controls.
    confidence_level
        Between 0 and 1. The intervals are not simultaneous.

    Examples
    --------
    >>> from elframe_quantiles import roc_curve
    >>> roc_curve(range(20), range(5, 25), specificity=[0.5, 0.75])["sensitivity"]
    array([0.75, 0.5 ])
    """
    level = check_level(confidence_level)
    samples = read_scores(controls, cases, weights=weights, nan_policy=nan_policy)
    of_controls = Distribution(samples["controls"]["controls"], samples["controls"].weights)
    grid = _grid(specificity, "specificity", of_controls, "the controls")
    cutoff, rows = float(special.chdtri(1, 1 - level)), []
    for point in grid:
        equation = Sensitivity(samples, point)
        binomial = equation.degenerate_interval(level)
        ends = equation.interval(0, cutoff) if binomial is None else binomial[0]
        rows.append([point, equation.start[1], equation.start[0], *ends])
    names = ("specificity", "threshold", "sensitivity", "low", "high")
    columns = dict(zip(names, np.transpose(rows), strict=True))
    notes = _omitted(equation.n_omitted)
    if min(len(one.points) for one in equation.distributions) == 1:
        warn("One group's scores do not vary, so the intervals are NaN.", el.DegenerateDataWarning)
        columns["low"][:] = columns["high"][:] = np.nan
    elif np.isin(columns["sensitivity"], (0, 1)).any():
        notes.append(
            "Where the sensitivity is 0 or 1, the interval is from the binomial likelihood."
        )
    sizes = "{:.12g} controls, {:.12g} cases".format(*(one.n for one in equation.distributions))
    return RocCurve(el.Table(columns, None, _title("ROC curve", sizes, level), notes), level)


def coefficient_curves(
    y: Any, X: Any = None, *, q: Any = None, confidence_level: float = 0.95, **options: Any
) -> CoefficientCurves:
    """A quantile regression at each of several q, with every coefficient's profile interval.

    Parameters
    ----------
    y, X, **options
        As for ``"quantile_regression"``, with ``adjuster``, ``calibrator`` and ``divergence`` as
        for `elframe.fit`.
    q
        The probabilities; by default 0.1, 0.2, ..., 0.9.
    confidence_level
        Between 0 and 1. The intervals are not simultaneous.
    """
    level = check_level(confidence_level)
    grid = _DECILES if q is None else check_probabilities(q, "q")
    methods = {name: options.pop(name, None) for name in ("adjuster", "calibrator", "divergence")}
    fits = [el.fit(quantile_regression(y, X, q=one, **options), **methods) for one in grid]
    found = np.array([[fit.estimate, *fit.confidence_interval(level)] for fit in fits])
    first, (estimate, low, high) = fits[0], found.transpose(1, 2, 0).reshape(3, -1)
    columns = {"parameter": np.repeat(first.names, len(grid)), "q": np.tile(grid, len(first.names))}
    columns |= {"estimate": estimate, "low": low, "high": high}
    n = getattr(first.equation, "n_subjects", first.n)
    title = _title("Quantile regression", f"n = {n:.12g}", level)
    return CoefficientCurves(el.Table(columns, None, title, _omitted(first.n_omitted)), level)
