"""The chance of exceeding a level, with the uncertainty of the exceedance rate included."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

import elframe as el
from elframe.toolkit import Array, check_level, check_numbers
from elframe_gpd._equation import tail_of
from elframe_gpd._levels import excess_with_chance, rate_note, with_rate

_LEAST_CHANCE = 1e-12


def _log_chance(excess: float, theta: Array) -> float:
    shape, ratio = theta[0], excess / theta[1]
    if shape * ratio <= -1:
        return -np.inf
    hazard = np.log1p(shape * ratio) / shape if shape else ratio
    return float(np.log(theta[2] if len(theta) > 2 else 1.0) - hazard)


def _end(margin: Callable[[float], float], inside: float, step: float, limit: float) -> float:
    """The first root of ``margin`` on the way from ``inside`` to ``limit``, or else the limit."""
    from scipy import optimize

    while inside != limit:
        outside = inside + step if abs(step) < abs(limit - inside) else limit
        if margin(outside) < 0:
            return float(optimize.brentq(margin, inside, outside, xtol=1e-8))
        inside, step = outside, 1.5 * step
    return limit


def _interval(whole: el.Fit, excess: float, level: float) -> tuple[float, float]:
    """The chances p for which the test accepts that this is the excess with chance p.

    The chance itself cannot be profiled: it is 0 for every light tail that ends below the level.
    """

    @functools.cache
    def margin(log_chance: float) -> float:
        test = whole.test({functools.partial(excess_with_chance, np.exp(log_chance)): excess})
        deviate = -special.ndtri(max(test.pvalue, 1e-15) / 2)  # nearly linear, unlike the p-value
        return float(special.ndtri(0.5 + level / 2) - deviate)

    floor, centre = float(np.log(_LEAST_CHANCE)), _log_chance(excess, whole.estimate)
    ceiling = 0.0 if len(whole.names) > 2 else max(centre, floor) / 1000  # at 1 the excess is 0
    if centre <= floor:
        if margin(floor) < 0:
            return 0.0, _LEAST_CHANCE
        return 0.0, float(np.exp(_end(margin, floor, 4.0, ceiling)))
    step = min(1.0, float(np.sqrt(np.expm1(-centre) / whole.n)))  # a binomial standard error
    low, high = _end(margin, centre, -step, floor), _end(margin, centre, step, ceiling)
    return 0.0 if low == floor else float(np.exp(low)), float(np.exp(high))


def exceedance_probability(fit: el.Fit, level: Any, confidence_level: float = 0.95) -> el.Table:
    """The chance that one observation exceeds a level above the threshold, with profile intervals.

    The intervals agree with those of `high_quantile`. An end below 1e-12 is moved outwards: a lower
    one to 0, and an upper one to 1e-12.

    Parameters
    ----------
    fit
        A fit of ``"gpd"`` to all the data.
    level
        A value in the units of the data, or several.

    Returns
    -------
    Table
        The columns ``level``, ``estimate``, ``low`` and ``high``.
    """
    tail, confidence = tail_of(fit, "exceedance_probability"), check_level(confidence_level)
    levels = check_numbers(level, "level")
    if levels.min() <= tail.threshold:
        raise ValueError(
            f"level is {levels.min():g}, but the model holds only above the threshold "
            f"{tail.threshold:g}. For a lower level, fit 'mean' to x > level."
        )
    whole, rows = with_rate(fit, tail), []
    for excess in (levels - tail.threshold).tolist():
        estimate = np.exp(_log_chance(excess, whole.estimate))
        rows.append([estimate, *_interval(whole, excess, confidence)])
    columns = dict(zip(("estimate", "low", "high"), np.array(rows).T, strict=True))
    return el.Table(
        {"level": levels, **columns},
        title="The chance that one observation exceeds a level",
        notes=[rate_note(fit, tail, confidence)],
    )
