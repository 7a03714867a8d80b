"""Diagnostics for the choice of threshold and the fit of the tail."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from scipy import special

import elframe as el
from elframe.toolkit import Array, Report, check_count, check_level, get_axes, quietly
from elframe_gpd._equation import MIN_EXCESSES, Gpd, excess_quantile, tail_of, threshold_below
from elframe_gpd._hill import Hill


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
        labels = tail.labels[order]
        flagged = tuple(labels[(observed < low) | (observed > high)].tolist())
        return QQReport(el.Table(columns, labels, "Tail Q-Q"), flagged)
