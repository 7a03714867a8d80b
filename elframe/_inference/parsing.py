"""From the ways in which users name parameters and hypotheses to restrictions."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from elframe._data.checks import check_finite, check_number
from elframe._data.floats import as_floats
from elframe._data.parameters import in_order, labelled_items, row_order
from elframe._equation.model import Model
from elframe._errors import suggest
from elframe._statistic.restriction import Restriction
from elframe._support.linalg import independent_columns
from elframe._support.types import Array

Parameter: TypeAlias = str | int | Callable[[Array], float]
Values: TypeAlias = ArrayLike | Mapping[Any, float]


def position_of(parameter: object, names: tuple[str, ...]) -> int:
    """The index of a parameter given by name or by index."""
    if isinstance(parameter, str):
        if parameter not in names:
            raise ValueError(f"No parameter is named {parameter!r}. {suggest(parameter, names)}")
        return names.index(parameter)
    if isinstance(parameter, bool) or not isinstance(parameter, int | np.integer):
        raise TypeError(f"Give a parameter by its name or its index, not as {parameter!r}.")
    if not -len(names) <= parameter < len(names):
        raise ValueError(f"No parameter has index {parameter}; there are {len(names)}: {names}.")
    return int(parameter) % len(names)


def restrict_parameter(parameter: Parameter, model: Model, theta: Array) -> Restriction:
    """One parameter, or one function, which must be defined at theta."""
    if not callable(parameter):
        return Restriction.picking([position_of(parameter, model.names)], len(model.names))
    value = as_floats(parameter(theta.copy()), "parameter(theta)")
    if value.size != 1 or not np.isfinite(value).all():
        raise ValueError(
            f"parameter(theta) must be one finite number, but at {theta} it is {value}."
        )
    return Restriction(function=parameter)


def restrict_values(
    values: Values, model: Model, theta: Array, name: str
) -> tuple[Restriction, Array]:
    """All parameters from a sequence, or from a dict some of them or one function of them."""
    p = len(model.names)
    values = _named_values(values, name)
    if not isinstance(values, Mapping):
        try:
            return Restriction.picking(range(p), p), model.checked_point(values, name)
        except ValueError as error:
            raise ValueError(
                f"{error} A dict such as {{{model.names[0]!r}: 0}} fixes some."
            ) from None
    if not values:
        raise ValueError(f"{name} is empty; give a value for some of {', '.join(model.names)}.")
    numbers = [check_number(value, f"{name}[{key!r}]") for key, value in values.items()]
    if len(values) == 1:
        return restrict_parameter(next(iter(values)), model, theta), np.array(numbers)
    positions = [position_of(key, model.names) for key in values]
    if len(set(positions)) < len(positions):
        raise ValueError(f"{name} gives one parameter twice, by name and by index.")
    return Restriction.picking(sorted(positions), p), np.array(numbers)[np.argsort(positions)]


def _named_values(values: Any, name: str) -> Any:
    """A pandas Series with labels, or a table of one row, as a dict; anything else as it is."""
    items = None if isinstance(values, Mapping) else labelled_items(values, name)
    if not items or all(isinstance(label, int | np.integer) for label, _ in items):
        return values
    if len(dict(items)) < len(items):
        raise ValueError(f"{name} gives one parameter twice: {[label for label, _ in items]}.")
    return {label: np.squeeze(as_floats(entry, f"{name}[{label!r}]")) for label, entry in items}


def restrict_linear(
    lhs: ArrayLike, rhs: ArrayLike | None, names: tuple[str, ...]
) -> tuple[Restriction, Array]:
    """The hypothesis ``lhs @ theta = rhs``, with rhs zero by default."""
    p = len(names)
    matrix = check_finite(np.array(as_floats(in_order(lhs, names, "lhs"), "lhs"), ndmin=2), "lhs")
    if matrix.ndim != 2 or matrix.shape[1] != p or not len(matrix):
        raise ValueError(
            f"lhs has shape {matrix.shape}; give one column for each of {p} parameters."
        )
    ordered = 0.0 if rhs is None else row_order(rhs, lhs, matrix, names)
    target = check_finite(np.array(as_floats(ordered, "rhs")), "rhs")
    if target.shape not in ((), (len(matrix),)):
        raise ValueError(f"rhs has shape {target.shape}; give one value for each row of lhs.")
    if len(independent_columns(matrix.T)) < len(matrix):
        raise ValueError("The rows of lhs are linearly dependent; drop those that repeat others.")
    return Restriction(matrix), target + np.zeros(len(matrix))
