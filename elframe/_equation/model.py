"""An estimating equation with every optional capability checked and filled in."""

import copy
import functools
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from elframe._data.checks import check_finite
from elframe._data.floats import as_floats
from elframe._data.labels import as_labels, list_rows
from elframe._data.parameters import in_order, read_bounds
from elframe._data.weights import check_weights
from elframe._equation.differences import differentiate_rows
from elframe._equation.jacobian import (
    DenseJacobian,
    Jacobian,
    as_jacobian,
    blank_absent_rows,
    without_absent_rows,
)
from elframe._errors import IncompatibleError, suggest
from elframe._support.types import Array, Indices


def capability(equation: object, name: str, default: Any = None) -> Any:
    """An optional member. Unlike getattr, it does not take a slip in a property for absence."""
    if isinstance(getattr(type(equation), name, None), property | functools.cached_property):
        return getattr(equation, name)
    return getattr(equation, name, default)


class Model:
    """A uniform view of any equation, for calibrators, diagnostics and wrappers to work on.

    Rows come as a tuple of *parts*, one for each separate likelihood; most equations have one.

    Attributes
    ----------
    equation
        The equation itself.
    names, start
        As the equation gives them, as a tuple and a float array.
    bounds
        Shape (p, 2), infinite where there is no bound; ``bounded`` says if there is any.
    shapes
        (n, r) for each part.
    weights
        The frequencies of each part's rows, all 1 unless ``weighted``.
    n
        The sum of all weights.
    rebuilds
        True if the rows are not raw observations, so that resampling must go through `take`.
    numerical
        True if derivatives come from finite differences.
    divergences
        The equation's own divergence for each part, or None.
    stepwise
        True if the rows are a step function of some parameter, and so have no derivatives.
    breakpoints, step
        Where the rows jump, sorted, and the position of the parameter in which they do; or None.
        If there are other parameters too, ``breakpoints`` is a dict with that one's name.
    own_weights
        False if `reweighted` has replaced the weights without the equation's knowing.
    affine, dependent, statistic_scale, split_ties, unidentified
        The equation's capabilities, or their defaults.
    """

    def __init__(self, equation: Any) -> None:
        missing = [name for name in ("names", "start", "values") if not hasattr(equation, name)]
        if missing:
            raise TypeError(
                f"{type(equation).__name__} is not an estimating equation: it lacks "
                f"{', '.join(missing)}. Give a registered name, a function g(theta, *data), or an "
                "object with names, start and values(theta)."
            )
        self.equation = equation
        self.names = _checked_names(equation.names)
        bounds = capability(equation, "bounds")
        self.bounds, self.bounded = _checked_bounds(bounds, self.names), bounds is not None
        self.start = self.checked_point(equation.start, "start")
        self.affine = bool(capability(equation, "affine", False))
        self.numerical = capability(equation, "jacobian") is None
        self.dependent = bool(capability(equation, "dependent", False))
        self.rebuilds = capability(equation, "take") is not None
        self.statistic_scale = float(capability(equation, "statistic_scale", 1.0))
        self.unidentified: str | None = capability(equation, "unidentified")
        points = capability(equation, "breakpoints")
        self.breakpoints, self.step = _checked_breakpoints(points, self.names)
        self.split_ties = points is not None and bool(capability(equation, "split_ties", False))
        self.own_weights = True
        with np.errstate(all="ignore"):
            parts = self._values(self.start)
        self.shapes = tuple((part.shape[0], part.shape[1]) for part in parts)
        self.stepwise = points is not None or bool(capability(equation, "stepwise", False))
        own = capability(equation, "divergence")
        self.divergences = own if own is None or isinstance(own, tuple) else (own,)
        if self.divergences is not None and len(self.divergences) != len(parts):
            raise ValueError(f"divergence must be a tuple of {len(parts)}, as values is.")
        self._set_weights(capability(equation, "weights"))

    def _set_weights(self, weights: Any) -> Self:
        self._constant: tuple[Jacobian, ...] | None = None
        self.weighted = weights is not None
        if weights is None:
            self.weights = tuple(np.ones(n) for n, _ in self.shapes)
            self.totals = tuple(float(n) for n, _ in self.shapes)
        else:
            given = (
                weights
                if isinstance(weights, tuple | list) and len(self.shapes) > 1
                else (weights,)
            )
            if len(given) != len(self.shapes):
                raise ValueError(
                    f"weights must be a tuple of {len(self.shapes)} arrays, as values is."
                )
            self.weights = tuple(
                np.ones(n)
                if w is None
                else check_weights(as_floats(w, "weights").ravel().copy(), n)
                for w, (n, _) in zip(given, self.shapes, strict=True)
            )
            self.totals = tuple(float(w.sum()) for w in self.weights)
        self.n = sum(self.totals)
        self._base_weights: tuple[Array, ...] | None = None
        self._absent = self.weighted and not all(w.all() for w in self.weights)
        return self

    def checked_point(self, theta: ArrayLike, name: str) -> Array:
        """A copy of ``theta`` as p finite floats, or an error that calls it ``name``."""
        if type(theta) is not np.ndarray and set(self.names) & set(getattr(theta, "keys", tuple)()):
            theta = in_order(theta, self.names, name)
        point = np.array(as_floats(theta, name), ndmin=1)
        if point.shape != (len(self.names),):
            raise ValueError(
                f"{name} has shape {point.shape}; give one value for each parameter: "
                f"{', '.join(self.names)}."
            )
        return check_finite(point, name)

    def checked_points(self, thetas: ArrayLike, name: str) -> Array:
        """The same for a batch: an (m, p) array, or a table with a column for each parameter."""
        points = np.array(as_floats(in_order(thetas, self.names, name), name))
        if points.ndim != 2 or points.shape[1] != len(self.names):
            raise ValueError(
                f"{name} has shape {points.shape}; give a column for each parameter: "
                f"{', '.join(self.names)}."
            )
        return check_finite(points, name)

    def _values(self, theta: Array) -> tuple[Array, ...]:
        values = self.equation.values(theta.copy())
        if isinstance(values, list) and values and np.ndim(values[0]) == 2:
            raise TypeError("values(theta) returned a list of matrices; return them as a tuple.")
        parts = []
        for part in values if isinstance(values, tuple) else (values,):
            array = as_floats(part, "values(theta)")
            if array.ndim not in (1, 2) or array.size == 0:
                raise ValueError(
                    f"values(theta) has shape {array.shape}; return (n, r), one row for each "
                    "observation and one column for each equation, not their sum or mean."
                )
            parts.append(array[:, None] if array.ndim == 1 else array)
        return tuple(parts)

    def rows(self, theta: Array) -> tuple[Array, ...]:
        """The (n, r) rows of each part. They are not finite where the equation is undefined."""
        parts = self._values(theta)
        if tuple(part.shape for part in parts) != self.shapes:
            raise ValueError(
                f"values(theta) changed shape from {self.shapes} to {[p.shape for p in parts]} at "
                f"theta = {theta}. Return the same rows at every theta, NaN where undefined."
            )
        if self._absent:
            parts = tuple(blank_absent_rows(p, w) for p, w in zip(parts, self.weights, strict=True))
        return parts

    def jacobians(self, theta: Array, directions: Array | None = None) -> tuple[Jacobian, ...]:
        """The derivatives of each part's rows, from the equation or by finite differences.

        ``directions``, a (p, m) matrix such as a fit's ``covariance_factor``, gives derivatives
        along its columns, which stays accurate when parameters are almost collinear.
        """
        if self.stepwise:
            raise IncompatibleError(
                "This equation is a step function of its parameter, so it has no derivative. Use "
                "profile intervals and tests, and diagnostics that refit."
            )
        if self.numerical:
            return differenced_jacobians(self, theta, directions)
        found = self._constant or self._analytic(theta)
        if self.affine:
            self._constant = found
        return found if directions is None else tuple(j.along(directions) for j in found)

    def _analytic(self, theta: Array) -> tuple[Jacobian, ...]:
        given = self.equation.jacobian(theta.copy())
        found = []
        parts = given if isinstance(given, tuple) else (given,)
        for value, (n, r), weights in zip(parts, self.shapes, self.weights, strict=True):
            jacobian = as_jacobian(value, (n, r, len(theta)))
            found.append(without_absent_rows(jacobian, weights) if self._absent else jacobian)
        return tuple(found)

    @property
    def base_weights(self) -> tuple[Array, ...]:
        """The weights under which the mean row is zero at a root; each part's sum to its total.

        They are the frequencies, unless the equation's own divergence has other base probabilities.
        """
        if self.divergences is None:
            return self.weights
        if self._base_weights is None:
            batch = base_weights(self, np.concatenate(self.weights)[None])
            self._base_weights = self.split(batch[0])
        return self._base_weights

    @property
    def r(self) -> int:
        """The number of equations, over all parts."""
        return sum(r for _, r in self.shapes)

    @property
    def effective_n(self) -> float:
        """The sample size for small-sample corrections; by default ``n * statistic_scale``."""
        return float(capability(self.equation, "effective_n", self.n * self.statistic_scale))

    @property
    def sample_sizes(self) -> tuple[int, ...]:
        """The number of raw observations in each sample; for plain rows, of rows in each part."""
        if self.rebuilds:
            if np.ndim(sizes := capability(self.equation, "sample_sizes")) != 1:
                raise TypeError("An equation with take needs sample_sizes, a tuple such as (n,).")
            return tuple(map(int, sizes))
        return tuple(n for n, _ in self.shapes)

    @functools.cached_property
    def labels(self) -> NDArray[Any]:
        """A label for each raw observation, samples end to end."""
        labels = capability(self.equation, "labels")
        return np.arange(sum(self.sample_sizes)) if labels is None else as_labels(labels)

    def observation_rows(self) -> Indices:
        """(observations, m): the rows that each raw observation stands behind, padded with -1.

        Raises `IncompatibleError` if the rows cannot be traced to observations.
        """
        given = capability(self.equation, "observation_rows")
        if given is not None:
            return np.asarray(given, dtype=np.intp).reshape(sum(self.sample_sizes), -1)
        count, what = sum(n for n, _ in self.shapes), capability(self.equation, "rows_are")
        if what or count != sum(self.sample_sizes):
            raise IncompatibleError(
                f"The rows of this equation are {what or 'derived from the data'}, not "
                "observations, so nothing can be said of one observation. Leave it out of the "
                "data and fit again to see its effect."
            )
        return np.arange(count)[:, None]

    def split(self, per_row: Array) -> tuple[Array, ...]:
        """Cut an array whose last axis runs over all rows into one for each part."""
        if len(self.shapes) == 1:
            return (np.asarray(per_row),)
        edges = np.cumsum([n for n, _ in self.shapes])[:-1]
        return tuple(np.split(per_row, edges, axis=-1))

    def reweighted(self, weights: ArrayLike) -> Self:
        """The same rows with new frequencies, parts end to end, in place of the old."""
        parts = self.split(as_floats(weights, "weights"))
        given = parts if len(parts) > 1 else parts[0]
        other = copy.copy(self)._set_weights(given)
        if self.stepwise and (rebuild := capability(self.equation, "reweighted")) is not None:
            return type(self)(rebuild(given))
        other.own_weights = False
        return other

    def take(self, indices: Sequence[Indices]) -> "Model":
        """The model on chosen raw observations: one array of positions for each sample.

        Plain rows are not moved: each position adds 1 to the weight of its row.
        """
        if self.rebuilds:
            return Model(self.equation.take(*indices))
        sizes = zip(indices, self.sample_sizes, strict=True)
        return self.reweighted(np.concatenate([np.bincount(i, minlength=n) for i, n in sizes]))


def differenced_jacobians(
    model: Model, theta: Array, directions: Array | None = None
) -> tuple[Jacobian, ...]:
    """As `Model.jacobians`, by finite differences whatever the equation offers."""
    if directions is None:
        directions, steps = np.eye(len(theta)), 1e-5 * np.where(theta == 0, 1.0, np.abs(theta))
    else:
        steps = np.full(directions.shape[1], 1e-5 * model.n**0.5)
        errors = np.abs(directions).max(axis=1)
        room = np.abs(model.bounds - theta[:, None]).min(axis=1)
        if (room < 100 * steps[0] * errors).any() and np.count_nonzero(directions) > len(theta):
            # In a corner of the bounds, only the axes are sure to lead inside.
            errors[errors == 0] = 1.0
            on_axes = differenced_jacobians(model, theta, np.diag(errors))
            return tuple(jacobian.along(directions / errors[:, None]) for jacobian in on_axes)
    with np.errstate(all="ignore"):
        found = differentiate_rows(model.rows, theta, directions, steps, model.bounds)
    return tuple(map(DenseJacobian, found))


def base_weights(model: Model, weights: Array) -> Array:
    """`Model.base_weights` for each of (b, all rows) frequencies, parts end to end."""
    if model.divergences is None:
        return weights
    parts = [
        own.base_probabilities(w) * w.sum(axis=1, keepdims=True)
        if hasattr(own, "base_probabilities")
        else w
        for own, w in zip(model.divergences, model.split(weights), strict=True)
    ]
    return np.concatenate(parts, axis=1)


def influence_rows(model: Model, part: int, rows: Array) -> Array:
    """Values whose spread gives the variance of a part's mean row: as a rule, the rows."""
    own = None if model.divergences is None else model.divergences[part]
    if own is None or not hasattr(own, "influence"):
        return rows
    return np.asarray(own.influence(rows, model.weights[part]))


def check_enough_rows(model: Model) -> None:
    """Refuse a model whose rows could not surround zero."""
    for total, (n, r) in zip(model.totals, model.shapes, strict=True):
        if total <= r:
            cause = (
                f"The weights, which are frequencies, sum to {total:g}"
                if model.weighted
                else f"The rows have shape {(n, r)}"
            )
            raise ValueError(
                f"Too few rows. {cause}, and {r} equations need at least {r + 1} observations. "
                "Rows are observations and columns are equations."
            )


def check_fittable(model: Model) -> None:
    if model.unidentified:
        raise IncompatibleError(model.unidentified)
    check_enough_rows(model)
    if model.r < len(model.names):
        raise IncompatibleError(
            f"{model.r} equations cannot identify {len(model.names)} parameters. Add equations, "
            "or test given values with el.evaluate."
        )


def undefined_rows(model: Model, theta: Array) -> str | None:
    """Which rows are not finite at ``theta``, if any."""
    flags = np.concatenate([~np.isfinite(part).all(axis=1) for part in model.rows(theta)])
    return list_rows(flags) if flags.any() else None


def _checked_names(names: Any) -> tuple[str, ...]:
    checked = (names,) if isinstance(names, str) else tuple(names)
    if not checked or not all(isinstance(name, str) for name in checked):
        raise TypeError(f"names must be one string for each parameter, not {names!r}.")
    if len(set(checked)) < len(checked):
        repeated = sorted({name for name in checked if checked.count(name) > 1})
        raise ValueError(f"Parameter names must differ, but {repeated} repeat; rename the columns.")
    return checked


def _checked_breakpoints(given: Any, names: tuple[str, ...]) -> tuple[Any, int | None]:
    """The position is None too for a plain array that does not say which parameter it is for."""
    if given is None:
        return None, None
    name = names[0] if len(names) == 1 else None
    if isinstance(given, Mapping):
        if len(given) != 1:
            raise IncompatibleError(
                f"breakpoints names {len(given)} parameters, and exactly one may be a step. Smooth "
                "the other indicators, or fit one step at a time."
            )
        ((name, given),) = given.items()
        if name not in names:
            raise ValueError(
                f"breakpoints names {name!r}, which is no parameter. {suggest(str(name), names)}"
            )
    points = np.unique(as_floats(given, "breakpoints"))
    if not len(points := points[np.isfinite(points)]):
        raise ValueError("breakpoints has no finite value; give those at which the rows jump.")
    if name is None:
        return points, None
    return (points if len(names) == 1 else {name: points}), names.index(name)


def _checked_bounds(bounds: Any, names: tuple[str, ...]) -> Array:
    if bounds is None:
        return np.array([[-np.inf, np.inf]] * len(names))
    pairs = read_bounds(bounds, names)
    if pairs.shape != (len(names), 2):
        raise ValueError(
            f"bounds must be a (low, high) pair for each of {', '.join(names)}, with None for no "
            f"bound; got {bounds!r}."
        )
    pairs = np.where(np.isnan(pairs), [-np.inf, np.inf], pairs)
    if (pairs[:, 0] >= pairs[:, 1]).any():
        raise ValueError(f"Each low bound must be below its high bound; got {bounds!r}.")
    return pairs
