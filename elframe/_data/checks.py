"""Checks of single arguments, such as options."""

import numbers
import reprlib
from typing import Any

import numpy as np

from elframe._data.floats import as_floats
from elframe._data.labels import list_rows
from elframe._errors import warn
from elframe._support.types import Array


def check_finite(array: Array, name: str) -> Array:
    """``array``, unless it holds NaN or infinity."""
    bad: Any = ~np.isfinite(array)
    if bad.any():
        if array.ndim > 1:
            bad = bad.any(axis=(*range(array.ndim - 2), -1))
        where = f" in {list_rows(bad)}" if array.ndim else ""
        raise ValueError(f"{name} has NaN or infinite values{where}; remove or replace them.")
    return array


def check_level(confidence_level: float) -> float:
    """``confidence_level`` as a float, if it lies strictly between 0 and 1.

    The usual significance levels, 0.01, 0.05 and 0.1, are allowed with a warning.
    """
    if not isinstance(confidence_level, float | numbers.Real):
        raise TypeError(
            f"confidence_level must be a number such as 0.95, not {confidence_level!r}. "
            "Other options go by keyword."
        )
    if not 0 < confidence_level < 1:
        raise ValueError(
            f"confidence_level must lie between 0 and 1, such as 0.95; got {confidence_level!r}."
        )
    level = float(confidence_level)
    if level in (0.01, 0.05, 0.1):
        warn(
            f"confidence_level={level:g} asks for {level:.0%} confidence. It is not the "
            f"significance level alpha: for {1 - level:.0%} confidence, pass {1 - level:g}."
        )
    return level


def check_count(value: int, name: str, minimum: int = 1) -> int:
    """``value`` as an int, if it is a whole number of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} must be an integer, not {value!r}.")
    if value < minimum:
        raise ValueError(f"{name} must be at least {minimum}; got {value}.")
    return int(value)


def check_number(value: float, name: str) -> float:
    """``value`` as a float, if it is one finite number."""
    array = as_floats(value, name)
    if array.ndim or not np.isfinite(array):
        raise ValueError(f"{name} must be one finite number; got {value!r}.")
    return float(array)


def check_positive(value: float, name: str) -> float:
    """``value`` as a float, if it is one finite number above 0."""
    if not (number := check_number(value, name)) > 0:
        raise ValueError(f"{name} must be positive; got {number:g}.")
    return number


def check_probability(value: float, name: str) -> float:
    """``value`` as a float, if it lies strictly between 0 and 1."""
    if not 0 < (number := check_number(value, name)) < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, such as 0.9; got {number:g}.")
    return number


def check_numbers(values: Any, name: str) -> Array:
    """One finite number or a list of them, as a new array of one dimension."""
    array = np.array(as_floats(values, name), ndmin=1)
    if array.ndim > 1 or not array.size or not np.isfinite(array).all():
        given = reprlib.repr(values)
        raise ValueError(f"{name} must be one finite number, or a list of them; got {given}.")
    return array
