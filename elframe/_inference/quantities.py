"""Tables of quantities derived from the parameters: predictions, ratios and combinations."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import attrs
import numpy as np

from elframe._data.checks import check_number
from elframe._data.floats import as_floats
from elframe._data.parameters import in_order
from elframe._equation.model import capability
from elframe._equation.quantity import Quantity
from elframe._errors import IncompatibleError
from elframe._inference.analysis import Analysis
from elframe._inference.marginals import METHODS, Findings, Marginal, infer, pvalue_notes
from elframe._inference.parsing import restrict_parameter
from elframe._output.intervals import IntervalTable
from elframe._output.labels import label_text
from elframe._plugins.catalog import Catalog
from elframe._statistic.restriction import Restriction
from elframe._support.parallel import Progress
from elframe._support.types import Array


class _Reduced(NamedTuple):
    """A quantity before its transform, as ``scale * restriction(theta) + offset``."""

    restriction: Restriction | None
    scale: float
    offset: float


def derived_table(
    analysis: Analysis,
    calibrators: Catalog,
    quantities: Iterable[Quantity] | None,
    level: float,
    method: str,
    progress: Progress,
) -> IntervalTable:
    if quantities is None:
        quantities = capability(analysis.model.equation, "derived")
        if not quantities:
            raise IncompatibleError(
                "This equation names no derived quantities, such as odds ratios. Use summary() for "
                "its parameters, or confidence_interval(parameter=function) for a function of them."
            )
    return _tabulate(analysis, calibrators, list(quantities), level, method, progress, "Quantities")


def prediction_table(
    analysis: Analysis,
    calibrators: Catalog,
    new: Any,
    level: float,
    method: str,
    progress: Progress,
) -> IntervalTable:
    predictor = capability(analysis.model.equation, "predictor")
    if predictor is None:
        raise IncompatibleError(
            "This equation has no response to predict. Use confidence_interval(parameter=function) "
            "for a function of its parameters."
        )
    quantities = list(predictor(new))
    table = _tabulate(analysis, calibrators, quantities, level, method, progress, "Predictions")
    return attrs.evolve(table, index_names=getattr(getattr(new, "index", None), "names", ()))


def _tabulate(
    analysis: Analysis,
    calibrators: Catalog,
    quantities: list[Quantity],
    level: float,
    method: str,
    progress: Progress,
    title: str,
) -> IntervalTable:
    with np.errstate(all="ignore"):
        reduced = [_reduce(analysis, quantity) for quantity in quantities]
        marginals, places = _distinct_marginals(quantities, reduced)
        found = infer(analysis, marginals, level, method, progress)
        notes = pvalue_notes(marginals, found)
        if method == "profile":
            notes += analysis.advice(with_an_end(marginals, found), level, calibrators)
        rows = [
            _row(quantity, reduced[k], analysis.estimate, found, places.get(k))
            for k, quantity in enumerate(quantities)
        ]
    estimate, first_end, second_end, references, statistic, pvalue = np.reshape(rows, (-1, 6)).T
    columns = {
        "estimate": estimate,
        "low": np.minimum(first_end, second_end),
        "high": np.maximum(first_end, second_end),
    }
    if any(quantity.null_value is not None for quantity in quantities):
        columns |= {"statistic": statistic, "pvalue": pvalue}
    intervals = f"{100 * level:g}% {METHODS[method]} interval"
    return IntervalTable(
        columns,
        [quantity.name for quantity in quantities],
        f"{title}, with {intervals}s",
        notes,
        axis_label=f"estimate and {intervals}",
        references=references,
    )


def with_an_end(marginals: list[Marginal], found: Findings) -> list[Restriction]:
    """Those whose interval could be too short, which the whole line cannot be."""
    has_end = np.isfinite(found.low) | np.isfinite(found.high)
    return [one.restriction for one, kept in zip(marginals, has_end, strict=True) if kept]


def _reduce(analysis: Analysis, quantity: Quantity) -> _Reduced:
    """A multiple of one parameter becomes that parameter, whose bounds and cut-off then serve."""
    if not isinstance(quantity, Quantity):
        raise TypeError(f"Give a list of elframe.toolkit.Quantity, not of {type(quantity)}.")
    names, offset = analysis.model.names, float(quantity.offset)
    if callable(quantity.of):
        return _Reduced(restrict_parameter(quantity.of, analysis.model, analysis.theta), 1, offset)
    what = f"The quantity {label_text(quantity.name)!r}"
    coefficients = np.array(as_floats(in_order(quantity.of, names, what), what))
    if coefficients.shape != (len(names),):
        raise ValueError(f"{what} needs a coefficient for each parameter: {', '.join(names)}.")
    if not np.isfinite([*coefficients, offset]).all():
        return _Reduced(None, 0.0, np.nan)
    used = np.flatnonzero(coefficients).tolist()
    if len(used) == 1:
        return _Reduced(Restriction.picking(used, len(names)), coefficients[used[0]], offset)
    return _Reduced(Restriction(coefficients[None]) if used else None, 1.0, offset)


def _distinct_marginals(
    quantities: list[Quantity], reduced: list[_Reduced]
) -> tuple[list[Marginal], dict[int, int]]:
    """What must be profiled, and which of these each quantity is. New rows often repeat."""
    marginals: list[Marginal] = []
    seen: dict[Any, int] = {}
    places = {}
    for k, (restriction, scale, offset) in enumerate(reduced):
        if restriction is None:
            continue
        target, null_value = None, quantities[k].null_value
        if null_value is not None:
            target = (check_number(null_value, "null_value") - offset) / scale
        key = k if restriction.matrix is None else (restriction.matrix.tobytes(), target)
        if key not in seen:
            seen[key] = len(marginals)
            label = repr(label_text(quantities[k].name))
            marginals.append(Marginal(restriction, label, np.nan if target is None else target))
        places[k] = seen[key]
    return marginals, places


def _row(
    quantity: Quantity, reduced: _Reduced, estimate: Array, found: Findings, place: int | None
) -> Array:
    """The transformed estimate, ends and null value; then the statistic and the p-value."""
    values, test = np.full(4, reduced.offset), np.full(2, np.nan)
    values[3] = np.nan if quantity.null_value is None else quantity.null_value
    if (restriction := reduced.restriction) is not None:
        picked = restriction.coordinates  # another parameter's estimate may be infinite
        centre = restriction(estimate) if picked is None else estimate[picked]
        profiled = [*centre, found.low[place], found.high[place]]
        values[:3] += reduced.scale * np.array(profiled)
        test[:] = found.statistic[place], found.pvalue[place]
    known = ~np.isnan(values)  # not every transform accepts NaN
    if quantity.transform is not None and known.any():
        values[known] = quantity.transform(values[known])
    return np.append(values, test)
