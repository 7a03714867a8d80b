"""High quantiles and return levels, with the uncertainty of the exceedance rate included."""

import functools
from typing import Any

import numpy as np

import elframe as el
from elframe.toolkit import Array, check_numbers, check_positive, check_probability
from elframe_gpd._equation import Gpd, excess_quantile, tail_of


class _TailAndRate:
    """The equations of all the data: the values below the threshold fold into one weighted row."""

    names = ("shape", "scale", "rate")
    bounds = (*Gpd.bounds, (0.0, 1.0))

    def __init__(self, tail: Gpd) -> None:
        self._tail, self.effective_n = tail, tail.n_excesses
        self.start = np.append(tail.start, tail.rate)
        self.weights = np.append(np.ones(tail.n_excesses), len(tail.sample) - tail.n_excesses)
        self.profile_warning = tail.profile_warning

    def values(self, theta: Array) -> Array:
        rows = np.zeros((len(self.weights), 3))
        rows[:-1, :2], rows[:-1, 2] = self._tail.values(theta[:2]), 1.0
        rows[:, 2] -= theta[2]
        return rows

    def jacobian(self, theta: Array) -> Array:
        slopes = np.zeros((len(self.weights), 3, 3))
        slopes[:-1, :2, :2], slopes[:, 2, 2] = self._tail.jacobian(theta[:2]), -1.0
        return slopes


def with_rate(fit: el.Fit, tail: Gpd) -> el.Fit:
    """The fit with the exceedance rate as a third parameter, unless every value is an excess."""
    return fit.refit(_TailAndRate(tail)) if tail.rate < 1 else fit


def rate_note(fit: el.Fit, tail: Gpd, level: float) -> str:
    return (
        f"Exceedance rate {tail.rate:.6g}: {tail.n_excesses} of {len(tail.sample)} observations "
        f"lie above {tail.threshold:.6g}.\nThe {100 * level:g}% profile intervals "
        f"({fit.calibrator} calibration) include its uncertainty."
    )


def excess_with_chance(chance: float, theta: Array) -> float:
    rate = theta[2] if len(theta) > 2 else 1.0
    return float(excess_quantile(theta[0], theta[1], np.log(rate / chance)))


def _levels(
    fit: el.Fit, tail: Gpd, chances: Array, level: float
) -> tuple[dict[str, Any], list[str]]:
    """The values that one observation exceeds with each of ``chances``."""
    if not (chances < tail.rate).all():
        raise ValueError(
            f"A value exceeded with chance {chances.max():.4g} lies at or below the threshold, "
            f"which {tail.rate:.4g} of the data exceed. Ask for a rarer one, or use 'quantile'."
        )
    whole = with_rate(fit, tail)
    found = []
    for chance in chances:
        excess = functools.partial(excess_with_chance, chance)
        found.append([excess(whole.estimate), *whole.confidence_interval(level, parameter=excess)])
    columns = dict(
        zip(("estimate", "low", "high"), tail.threshold + np.array(found).T, strict=True)
    )
    return columns, [rate_note(fit, tail, level)]


def high_quantile(fit: el.Fit, q: Any, confidence_level: float = 0.95) -> el.Table:
    """Quantiles of the whole distribution that lie above the threshold, with profile intervals.

    Parameters
    ----------
    fit
        A fit of ``"gpd"`` to all the data.
    q
        A probability such as 0.999, or several.

    Returns
    -------
    Table
        The columns ``q``, ``estimate``, ``low`` and ``high``.
    """
    tail = tail_of(fit, "high_quantile")
    probabilities = np.array([check_probability(one, "q") for one in check_numbers(q, "q")])
    columns, notes = _levels(fit, tail, 1 - probabilities, confidence_level)
    return el.Table({"q": probabilities, **columns}, title="High quantiles", notes=notes)


def return_level(
    fit: el.Fit,
    period: Any,
    confidence_level: float = 0.95,
    *,
    observations_per_unit: float,
    unit: str = "year",
) -> el.Table:
    """The values exceeded on average once in a period, with profile intervals.

    Parameters
    ----------
    fit
        A fit of ``"gpd"`` to all the data.
    period
        A return period in ``unit``s, or several.
    observations_per_unit
        How many observations, above the threshold or not, one unit holds: 365.25 for daily data
        and years. It is taken as known.
    unit
        The unit's name, for the title.

    Returns
    -------
    Table
        The columns ``period``, ``estimate``, ``low`` and ``high``.
    """
    tail = tail_of(fit, "return_level")
    periods = np.array([check_positive(one, "period") for one in check_numbers(period, "period")])
    check_positive(observations_per_unit, "observations_per_unit")
    columns, notes = _levels(fit, tail, 1 / (periods * observations_per_unit), confidence_level)
    title = f"Return levels; one {unit} of the period holds {observations_per_unit:g} observations"
    return el.Table({"period": periods, **columns}, title=title, notes=notes)
