"""The arguments of a regression, as arrays or as a formula and a table, read into a `Design`."""

import numbers
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from elframe.toolkit import (
    Array,
    Groups,
    Sample,
    as_floats,
    check_full_rank,
    check_number,
    read_sample,
    require,
    warn,
)
from elframe_classic._clusters import check_one_way, warn_of_lags
from elframe_classic._design import Design
from elframe_classic._formula import Evaluated, Formula
from elframe_classic._tables import aligned, resolve, resolve_several


def read_design(
    y: Any,
    X: Any = None,
    *,
    data: Any = None,
    response: bool = True,
    intercept: bool = True,
    absorb_intercept: bool = False,
    columns: Mapping[str, Any] | None = None,
    groups: Mapping[str, Any] | None = None,
    offset: Any = None,
    cluster: Any = None,
    weights: Any = None,
    nan_policy: str = "raise",
) -> Design:
    """Read the data of a regression, for an equation's factory.

    Wherever there is a table, a column's name may stand for any argument that has a value for
    each row. A row that is missing in any of them is omitted from all, or refused.

    Parameters
    ----------
    y, X
        The response and the predictors, or a formula and a table. A response of two text levels
        or categories becomes 0 and 1, in their order.
    data
        The table, in place of ``X`` after a formula.
    response
        False for a design alone: ``y`` is None, or a formula with no left side.
    intercept
        Whether to add a first column ``"intercept"``. A formula may remove it too.
    absorb_intercept
        Code categories and check the rank as with an intercept, but leave its column out, for a
        model such as Cox's in which it cancels.
    columns
        Further numeric columns by name, which come back in ``design.sample``. One number stands
        for all rows, and None is left out.
    groups
        Further columns of ids or levels by name, which come back in ``design.sample.groups``.
    offset
        Added to any ``offset(...)`` of the formula, in ``design.offset``, which the equation must
        use or refuse.
    cluster
        Ids of clusters. The factory must then return ``design.clustered(equation)``.
    weights, nan_policy
        As for `elframe.toolkit.read_sample`.

    Examples
    --------
    >>> from elframe_classic import read_design
    >>> table = {"y": [1, 3, 2, 5, 4], "g": list("aabbb"), "time": [5, 4, 3, 2, 1]}
    >>> design = read_design("y ~ g", table, columns={"time": "time"})
    >>> design.names, design.sample["time"]
    (('intercept', 'g[T.b]'), array([5., 4., 3., 2., 1.]))
    """
    shared = Shared(
        {**(columns or {}), "offset": offset},
        {**(groups or {}), "cluster": cluster},
        weights,
        nan_policy,
    )
    return read_regression(y, X, data, shared, intercept, absorb_intercept, response)[0]


class Shared(NamedTuple):
    """The arguments that share their rows with the response and the predictors."""

    columns: Mapping[str, Any]
    groups: Mapping[str, Any]
    weights: Any
    nan_policy: str

    def resolved(self, table: Any) -> "Shared":
        """With names replaced by the table's columns, and without the arguments not given."""
        columns, groups = (
            {name: resolve(v, table, name) for name, v in given.items() if v is not None}
            for given in (self.columns, self.groups)
        )
        check_one_way(groups.get("cluster"), table)
        return Shared(columns, groups, resolve(self.weights, table, "weights"), self.nan_policy)

    def read(self, main: Mapping[str, Any], vectors: Collection[str], text_y: bool) -> Sample:
        """One sample of these and the main arguments, where y may be read as groups."""
        constants = {k: check_number(v, k) for k, v in self.columns.items() if _is_number(v)}
        varying = {name: value for name, value in self.columns.items() if name not in constants}
        sample = read_sample(
            {**main, **varying, **self.groups},
            vectors=[*vectors, *varying],
            groups=[*self.groups, *["y"] * text_y],
            weights=self.weights,
            nan_policy=self.nan_policy,
        )
        filled = {name: np.full(len(sample), value) for name, value in constants.items()}
        return attrs.evolve(sample, arrays={**sample.arrays, **filled})


class Instruments(NamedTuple):
    matrix: Array
    names: tuple[str, ...]


def read_regression(
    y: Any,
    X: Any,
    data: Any,
    shared: Shared,
    intercept: bool,
    absorb_intercept: bool = False,
    response: bool = True,
    instrumented: bool = False,
    Z: Any = None,
) -> tuple[Design, Instruments | None]:
    """`read_design`, and the instruments too if ``instrumented``."""
    if not isinstance(intercept, bool | np.bool_):
        raise TypeError(f"intercept must be True or False, not {intercept!r}.")
    offset, evaluated, description = shared.columns.get("offset"), None, {}
    if isinstance(y, str) and ("~" in y or data is None or X is None):
        if X is not None and data is not None:
            raise TypeError("A formula takes one table: give it second, or as data=, not both.")
        table = aligned(X if data is None else data)
        formula = Formula(y, table, True if absorb_intercept else None if intercept else False)
        _check_parts(formula, response, instrumented, Z)
        shared = shared.resolved(table)
        sample, evaluated = _read_formula(formula, shared)
        if "cluster" in shared.groups:
            warn_of_lags(formula.variables.by_order)
        intercept, description["formula"] = evaluated.intercept, " ".join(y.split())
    else:
        data = aligned(data)
        shared = shared.resolved(data)
        sample = _read_arrays(y, X, Z, data, shared, response, instrumented)
    if "y" in sample.groups:
        sample, description["response"] = _with_binary_response(sample)

    intercept = bool(intercept or absorb_intercept)
    optional = evaluated is None and not absorb_intercept
    matrix, names = _with_intercept(sample, "X", intercept, optional)
    if absorb_intercept:
        matrix, names, intercept = matrix[:, 1:], names[1:], False
    if not names:
        raise ValueError(f"The formula {y!r} has no terms, so there is nothing to estimate.")
    instruments = None
    if instrumented:
        instruments = Instruments(*_with_intercept(sample, "Z", intercept, optional))
    arrays = {name: array for name, array in sample.arrays.items() if name not in ("X", "Z")}
    each_column = {name: (name,) for name in names[intercept:]}
    design = Design(
        attrs.evolve(sample, arrays=arrays),
        matrix,
        names,
        intercept,
        each_column if evaluated is None else evaluated.predictors.terms,
        description,
        {} if evaluated is None else evaluated.levels,
        None if evaluated is None else evaluated.transforms,
        _offset_for_new_rows(offset),
        shared.groups.get("cluster"),
    )
    return design, instruments


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _offset_for_new_rows(offset: Any) -> str | float:
    if offset is None or _is_number(offset):
        return float(offset or 0.0)
    return offset if isinstance(offset, str) else "offset"


def _read_arrays(
    y: Any, X: Any, Z: Any, data: Any, shared: Shared, response: bool, instrumented: bool
) -> Sample:
    if X is None or (instrumented and Z is None):
        needed = "y, X and Z" if instrumented else "y and X" if response else "X"
        raise TypeError(f"Give {needed}, or a formula and a frame.")
    main = {"y": resolve(y, data, "y")} if response else {}
    main["X"] = resolve_several(X, data, "X")
    if instrumented:
        main["Z"] = resolve_several(Z, data, "Z")
    sample = shared.read(main, ["y"], response and _is_two_level_text(main["y"]))
    for argument in ("X", "Z"):
        for position, categories in sample.categories.get(argument, {}).items():
            if len(categories) > 2:
                warn(
                    f"The categorical column {sample.names(argument, argument)[position]!r} is "
                    "used as numbers. For a term for each category, use a formula; for one slope, "
                    "use .astype(float)."
                )
    return sample


def _is_two_level_text(y: Any) -> bool:
    """Any other text is left for `read_sample` to refuse."""
    try:
        as_floats(y, "y")
    except TypeError:
        levels = read_sample({"y": y}, groups=["y"], nan_policy="omit").groups["y"].levels
        words = [isinstance(level, str) and not _spells_a_number(level) for level in levels]
        return len(levels) == 2 and any(words)
    return False


def _spells_a_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _with_binary_response(sample: Sample) -> tuple[Sample, str]:
    """The sample with its categorical response as 0 and 1, and a line that says which is which."""
    groups = dict(sample.groups)
    response = groups.pop("y")
    if len(response.levels) != 2:
        raise ValueError(
            f"The response has the levels {list(response.levels[:10])}. It needs to be numeric or "
            f"to have two levels; to model one of several, write I(y == {response.levels[-1]!r})."
        )
    arrays = {**sample.arrays, "y": response.codes.astype(np.float64)}
    zero, one = response.levels
    return attrs.evolve(sample, arrays=arrays, groups=groups), f"{one!r} counts as 1, {zero!r} as 0"


def _check_parts(formula: Formula, response: bool, instrumented: bool, Z: Any) -> None:
    text, parsed = formula.text, formula.parsed
    if response and parsed.response is None:
        raise ValueError(f"The formula {text!r} needs one numeric response, as in 'y ~ x'.")
    if not response and parsed.response is not None:
        raise ValueError(f"The formula {text!r} must have no response here, as in '~ x + z'.")
    if not parsed.terms:
        raise ValueError(f"The formula {text!r} has no terms, so there is nothing to estimate.")
    if not instrumented and parsed.instruments is not None:
        raise ValueError(f"The formula {text!r} has instruments, which only 'iv' takes.")
    if instrumented and (parsed.instruments is None or Z is not None):
        raise ValueError(
            "With a formula, the instruments go in square brackets after the predictors that need "
            "them, as in 'y ~ w + [x ~ z1 + z2]', and there is no Z."
        )


def _read_formula(formula: Formula, shared: Shared) -> tuple[Sample, Evaluated]:
    """Find the complete rows first, so that transforms and levels come from those alone."""
    pandas, variables = require("pandas", "formula"), formula.variables
    n = len(variables.index)

    def labelled(values: Array) -> Any:
        return pandas.Series(values, variables.index) if variables.labelled else values

    taken = {"data", "weights", *shared.columns, *shared.groups}
    flags = {
        f"The column {name}" if name in taken else name: values
        for name, values in formula.stand_ins().items()
    }
    sample = shared.read({"data": labelled(np.zeros(n)), **flags}, [], False)
    evaluated = formula.evaluate(sample.kept)
    arrays = {name: sample[name] for name in shared.columns}
    columns = {name: sample.columns.get(name) for name in shared.columns}
    groups = dict(sample.groups)
    for name, matrix in (("X", evaluated.predictors), ("Z", evaluated.instruments)):
        if matrix is not None:
            arrays[name], columns[name] = matrix.values, matrix.names
    if hasattr(y := evaluated.response, "cat"):
        groups["y"] = Groups(y.cat.codes.to_numpy(np.intp), tuple(y.cat.categories.tolist()))
    elif y is not None:
        arrays["y"] = y
    if evaluated.offset is not None:
        arrays["offset"] = evaluated.offset + arrays.get("offset", 0.0)
    return attrs.evolve(sample, arrays=arrays, columns=columns, groups=groups), evaluated


def _with_intercept(
    sample: Sample, argument: str, intercept: bool, optional: bool
) -> tuple[Array, tuple[str, ...]]:
    """An argument's matrix and column names, after an intercept if wanted; of full rank."""
    names = ("intercept",) * intercept + sample.names(argument, argument.lower())
    matrix = np.ones((len(sample), len(names)), order="F")  # scaling its rows is then quickest
    matrix[:, int(intercept) :] = sample[argument]
    if sample.n <= len(names):
        raise ValueError(
            f"Too few rows: {argument} gives {len(names)} columns, which need at least "
            f"{len(names) + 1} observations, and there are {sample.n:g}."
        )
    present = matrix if sample.weights is None else matrix[sample.weights > 0]
    hint = ", or pass intercept=False." if intercept and optional else "."
    if names:
        check_full_rank(present, names, f"The columns of {argument}", f"Drop one of them{hint}")
    return matrix, names
