"""Diagnostics for the choice of threshold and the fit of the tail."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from scipy import special

import elframe as el
from elframe.toolkit import (
    Array,
    Report,
    as_floats,
    check_count,
    check_level,
    check_positive,
    get_axes,
    plain_text,
    quietly,
)
from elframe_gpd._equation import MIN_EXCESSES, Gpd, excess_quantile, tail_of, threshold_below
from elframe_gpd._hill import Hill
from elframe_gpd._levels import return_level


@attrs.frozen(eq=False, repr=False)
class StabilityReport(Report):
    chosen: int

    def plot(self, ax: Any = None) -> Any:
        """Draw the shape and its intervals against k, and return the axes."""
        ax, table = get_axes(ax), self.table
        ax.fill_between(table["k"], table["low"], table["high"], alpha=0.25, label="interval")
        ax.plot(table["k"], table["shape"], marker=".", label="estimate")
        ax.axvline(self.chosen, linestyle=":", color="grey", label="this fit")
        ax.set(xlabel="number of excesses k", ylabel="shape")
        ax.legend()
        return ax


class ThresholdStability:
    """The shape of a ``"gpd"`` or ``"hill"`` fit, with its interval, against the excesses used.

    Choose a k in the range over which the shape is level.

    Parameters
    ----------
    k
        The numbers of excesses to try. By default 25, from a quarter to four times the fit's.
    confidence_level
        The level of the intervals.
    """

    def __init__(self, *, k: Sequence[int] | None = None, confidence_level: float = 0.95) -> None:
        self._counts = (
            None if k is None else sorted({check_count(count, "k") for count in np.ravel(k)})
        )
        self._level = check_level(confidence_level)

    def diagnose(self, fit: el.Fit) -> StabilityReport:
        tail = (
            fit.equation if isinstance(fit.equation, Hill) else tail_of(fit, "threshold_stability")
        )
        x, chosen, counts = tail.sample["x"], tail.n_excesses, self._counts
        if counts is None:
            highest = min(4 * chosen, len(x) - 1)
            lowest = min(max(chosen // 4, 4 * MIN_EXCESSES), chosen, highest)
            counts = np.unique(np.linspace(lowest, highest, 25).round().astype(int)).tolist()
        rows, guess = [], fit.estimate
        for k in counts:
            threshold = threshold_below(x, k)
            try:
                equation = (
                    Hill(tail.sample, k)
                    if isinstance(tail, Hill)
                    else Gpd(tail.sample, threshold, tail.r, guess)
                )
                with quietly():  # the table shows open ends
                    refit = fit.refit(equation, start=equation.start)
                    ends = refit.confidence_interval(self._level, parameter="shape")
                guess = refit.estimate
                rows.append((k, equation.n_excesses, threshold, guess[0], *ends, str(refit.status)))
            except (ValueError, el.ConvergenceError):
                failed = (np.nan, np.nan, np.nan, str(el.Status.FAILED))
                rows.append((k, int((x > threshold).sum()), threshold, *failed))
        names = ("k", "n_excesses", "threshold", "shape", "low", "high", "status")
        columns = dict(zip(names, zip(*rows, strict=True), strict=True))
        title = f"Shape against the number of excesses, with {100 * self._level:g}% intervals"
        return StabilityReport(el.Table(columns, title=title), (), chosen)


@attrs.frozen(eq=False, repr=False)
class QQReport(Report):
    def plot(self, ax: Any = None) -> Any:
        """Draw the observed values against the fitted quantiles, and return the axes."""
        ax, table = get_axes(ax), self.table
        ax.fill_between(table["fitted"], table["low"], table["high"], alpha=0.25, label="band")
        ax.plot(table["fitted"], table["fitted"], color="grey")
        ax.plot(table["fitted"], table["observed"], ".", label="observed")
        if table["observed"][0] > 0 and table["observed"][-1] > 10 * table["observed"][0]:
            ax.set(xscale="log", yscale="log")
        ax.set(xlabel="fitted quantile", ylabel="observed value")
        ax.legend()
        return ax


class TailQQ:
    """The values above the threshold against the quantiles of a ``"gpd"`` fit.

    The pointwise band takes the fitted law as true; values outside it are flagged.

    Parameters
    ----------
    confidence_level
        The level of the band.
    """

    def __init__(self, *, confidence_level: float = 0.95) -> None:
        self._level = check_level(confidence_level)

    def diagnose(self, fit: el.Fit) -> QQReport:
        tail = tail_of(fit, "tail_qq")
        order, k = np.argsort(tail.excesses), tail.n_excesses
        ranks, observed = np.arange(1, k + 1), tail.threshold + tail.excesses[order]

        def quantiles(probabilities: Array) -> Array:
            excess = excess_quantile(fit.estimate[0], fit.estimate[1], -np.log1p(-probabilities))
            return np.asarray(tail.threshold + excess)

        low, high = (
            quantiles(special.betaincinv(ranks, k + 1 - ranks, 0.5 + sign * self._level / 2))
            for sign in (-1, 1)
        )
        columns = {
            "observed": observed,
            "fitted": quantiles(ranks / (k + 1)),
            "low": low,
            "high": high,
        }
        labels = fit.model.labels[order]
        flagged = tuple(labels[(observed < low) | (observed > high)].tolist())
        return QQReport(el.Table(columns, labels, "Tail Q-Q"), flagged)


@attrs.frozen(eq=False, repr=False)
class ReturnLevelReport(Report):
    observed: el.Table
    unit: str
    confidence_level: float

    def plot(self, ax: Any = None) -> Any:
        """Draw the return levels and the observed values against the period; return the axes."""
        ax, table, observed = get_axes(ax), self.table, self.observed
        (line,) = ax.plot(table["period"], table["estimate"], label="estimate")
        ax.plot(observed["period"], observed["value"], ".", color="black", label="observed")
        ends = np.array([table["low"], table["high"]])
        ax.fill_between(
            table["period"],
            *np.minimum(ends, ends[np.isfinite(ends)].max(initial=table["estimate"].max())),
            color=line.get_color(),
            alpha=0.25,
            linewidth=0,
            label=f"{100 * self.confidence_level:g}% pointwise intervals",
        )
        lowest = observed["value"].min()
        ax.set(
            xscale="log",
            yscale="log" if 0 < 10 * lowest < table["high"].max() else "linear",
            xlabel=plain_text(f"return period ({self.unit}s)"),
            ylabel="return level",
        )
        ax.legend()
        return ax


class ReturnLevels:
    """The return levels of a ``"gpd"`` fit against the period, with intervals and the data.

    Parameters
    ----------
    observations_per_unit, unit
        As for `return_level`. By default, periods are counted in observations.
    periods
        By default 20, from just above the threshold to ten times the length of the record.
    confidence_level
        The level of the pointwise intervals.
    """

    def __init__(
        self,
        *,
        observations_per_unit: float | None = None,
        unit: str = "year",
        periods: Any = None,
        confidence_level: float = 0.95,
    ) -> None:
        if observations_per_unit is None:
            observations_per_unit, unit = 1.0, "observation"
        self._per_unit = check_positive(observations_per_unit, "observations_per_unit")
        self._unit, self._level = unit, check_level(confidence_level)
        self._periods = None if periods is None else np.unique(as_floats(periods, "periods"))

    def diagnose(self, fit: el.Fit) -> ReturnLevelReport:
        tail = tail_of(fit, "return_levels")
        n, periods = len(tail.sample), self._periods
        if periods is None:
            periods = np.geomspace(1.5 / tail.rate, 10 * n, 20) / self._per_unit
        table = return_level(
            fit, periods, self._level, observations_per_unit=self._per_unit, unit=self._unit
        )
        order = np.argsort(-tail.excesses)
        observed = {
            "period": (n + 1) / np.arange(1, len(order) + 1) / self._per_unit,
            "value": tail.threshold + tail.excesses[order],
        }
        record = el.Table(observed, fit.model.labels[order])
        return ReturnLevelReport(table, (), record, self._unit, self._level)
