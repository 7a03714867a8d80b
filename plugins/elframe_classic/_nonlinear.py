"""Nonlinear least squares."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import attrs
import numpy as np

import elframe as el
from elframe.toolkit import (
    Array,
    Quantity,
    Sample,
    SampleEquation,
    check_full_rank,
    read_bounds,
    read_start,
    require,
)
from elframe_classic._clusters import clustered
from elframe_classic._least_squares import studentised
from elframe_classic._mean_function import MeanFunction
from elframe_classic._reading import Shared
from elframe_classic._sum_of_squares import minimise_squares
from elframe_classic._tables import aligned, names_of, read_new_columns, resolve, resolve_several


@attrs.frozen
class Layout:
    """The form in which the user gave x, which is the form that the model expects."""

    names: tuple[str, ...]
    named: bool
    kind: Literal["vector", "matrix", "dict", "pandas"]
    keys: Sequence[Any]

    @classmethod
    def of(cls, x: Any, sample: Sample) -> "Layout":
        names, named, keys = sample.names("x", "x"), sample.columns["x"] is not None, names_of(x)
        if keys is None:
            return cls(names, named, "vector" if np.ndim(x) == 1 else "matrix", ())
        return cls(names, named, "pandas" if hasattr(x, "iloc") else "dict", keys)

    def arranged(self, matrix: Array) -> Any:
        if self.kind == "pandas":
            return require("pandas", "formula").DataFrame(matrix, columns=self.keys)
        if self.kind == "dict":
            return dict(zip(self.keys, matrix.T, strict=True))
        return matrix[:, 0] if self.kind == "vector" else matrix


class Nonlinear(SampleEquation):
    """Rows (y - m) dm / dtheta, for the mean m = model(theta, x)."""

    name = "nonlinear"

    def __init__(
        self,
        sample: Sample,
        mean: MeanFunction,
        layout: Layout,
        names: tuple[str, ...],
        guess: Array,
        bounds: Array | None,
    ) -> None:
        super().__init__(sample)
        self._y, self._x, self._mean, self._layout = sample["y"], sample["x"], mean, layout
        self.names = self.equation_names = names
        self.bounds = bounds
        if (called := getattr(mean.model, "__name__", "")).isidentifier():
            self.description = {"model": called}
        self._spread = float(np.ptp(self._y) or np.abs(self._y).max() or 1.0)
        self.start = minimise_squares(mean, sample, guess, bounds, self._spread)
        # The steps stay fixed from here on, so that the rows are a smooth function of theta.
        self._steps = mean.steps(self.start, self._spread)
        self._mean = mean.tried_on_a_batch(self.start, self._steps)
        self._check_gradient()

    def _check_gradient(self) -> None:
        present = slice(None) if self.weights is None else self.weights > 0
        found = self._mean.differences(self.start, self._steps)[present]
        check_full_rank(
            found,
            self.names,
            f"At theta = {self.start}, where least squares ended, the model's derivatives",
            "Try another start, or fewer parameters: the model may have no best fit to these data.",
        )
        if self._mean.jacobian is not None:
            given = self._mean.gradient(self.start, self._steps)[present]
            agree = np.abs(given - found).max(axis=0) <= 1e-4 * np.abs(found).max(axis=0)
            if not agree.all():
                raise ValueError(
                    f"jacobian(theta, x) is not the derivative of the model in "
                    f"{self.names[agree.argmin()]!r}. Correct it, or leave it out."
                )

    def values(self, theta: Array) -> Array:
        return self._mean.gradient(theta, self._steps) * self.residuals(theta)[..., None]

    def jacobian(self, theta: Array) -> Array:
        gradient = self._mean.gradient(theta, self._steps)
        bent = self._mean.hessian(theta, self._steps) * self.residuals(theta)[..., None, None]
        return bent - gradient[..., :, None] * gradient[..., None, :]

    values_batch, jacobian_batch = values, jacobian

    def losses(self, theta: Array) -> Array:
        return self.residuals(theta) ** 2

    def fitted_values(self, theta: Array) -> Array:
        return self._mean(theta)

    def residuals(self, theta: Array) -> Array:
        return self._y - self._mean(theta)

    def conditional_residuals(self, theta: Array) -> Array:
        gradient, ones = self._mean.gradient(theta, self._steps), np.ones(len(self._y))
        return studentised(self.residuals(theta), gradient, ones, self.weights, scaled=True)

    def predictor(self, new: Any) -> list[Quantity]:
        labels, rows = read_new_columns(new, self._layout.names, self._layout.named)
        found = []
        for label, row in zip(labels.tolist(), rows, strict=True):
            at_row = MeanFunction(self._mean.model, None, self._layout.arranged(row[None]), 1)
            if not np.isfinite(at_row(self.start)).all():
                raise ValueError(f"The model is not finite in row {label} of new.")
            found.append(self._prediction(label, at_row))
        self._check_rows_are_separate()
        return found

    def _prediction(self, label: Any, mean: MeanFunction) -> Quantity:
        """Where no parameter moves the mean, as at a dose of 0, it is known exactly."""
        moves = np.random.default_rng(0).normal(size=(3, len(self.start))) * 100 * self._steps
        value = float(mean(self.start)[0])
        if (mean(self.start + np.vstack([moves, -moves])) == value).all():
            return Quantity(label, np.zeros(len(self.start)), value)
        return Quantity(label, _Prediction(mean))

    def _check_rows_are_separate(self) -> None:
        """A model that uses x.mean(), say, is another function when it is given one row."""
        fitted = self._mean(self.start)
        for row in np.linspace(0, len(fitted) - 1, 5).astype(int):
            alone = MeanFunction(self._mean.model, None, self._layout.arranged(self._x[[row]]), 1)
            if abs(alone(self.start)[0] - fitted[row]) > 1e-7 * self._spread:
                raise ValueError(
                    "The model's mean for one row of x depends on the other rows, so it cannot be "
                    "carried to new ones. Put fixed numbers in place of x.mean() and the like."
                )


@attrs.frozen(eq=False)
class _Prediction:
    mean: MeanFunction

    def __call__(self, theta: Array) -> float:
        return float(self.mean(theta)[0])


def nonlinear(
    y: Any,
    x: Any,
    *,
    model: Callable[[Array, Any], Any],
    start: Any,
    data: Any = None,
    names: Sequence[str] | None = None,
    jacobian: Callable[[Array, Any], Any] | None = None,
    bounds: Any = None,
    cluster: Any = None,
    weights: Any = None,
    nan_policy: Literal["raise", "omit"] = "raise",
) -> el.EstimatingEquation:
    """Nonlinear least squares, with inference that allows unequal variances.

    The estimates are those of R's nls and SciPy's curve_fit.

    Parameters
    ----------
    y, x
        The response, and one or more numeric predictors.
    model
        ``model(theta, x)`` returns the mean of each row. It gets x as floats, in the form that was
        given: a vector, a matrix, a pandas frame, or for any other table a dict of columns.
    start
        A guess, from which the sum of squares is minimised. A dict names the parameters too.
    data
        A table, whose columns' names may then stand for ``y``, ``x``, ``cluster`` and ``weights``.
    names
        The parameters' names; by default ``"theta0"``, ``"theta1"`` and so on.
    jacobian
        ``jacobian(theta, x)`` returns the (n, p) derivatives of the mean; by default they come
        from finite differences.
    bounds
        A (low, high) pair for each parameter, with None for no bound; or a dict of some. Use
        them to keep out poles, beyond which the normal equations may have other roots.
    cluster
        An id for each row. Rows with the same id may be dependent.
    weights
        Frequencies.
    nan_policy
        ``"omit"`` drops the rows that lack a value.
    """
    if isinstance(y, str) and "~" in y:
        raise TypeError("nonlinear takes y, x and model=lambda theta, x: ..., not a formula.")
    data = aligned(data)
    y = resolve(y, data, "y")
    x = resolve(x, data, "x") if isinstance(x, str) else resolve_several(x, data, "x")
    shared = Shared({}, {"cluster": cluster}, weights, nan_policy).resolved(data)
    sample = shared.read({"y": y, "x": x}, ["y"], False)
    named, guess = _read_start(start, names)
    if sample.n <= len(guess):
        raise ValueError(f"Too few rows: {sample.n:g}, for {len(guess)} parameters.")
    layout = Layout.of(x, sample)
    mean = MeanFunction(model, jacobian, layout.arranged(sample["x"]), len(sample))
    _check_model(mean, guess)
    equation = Nonlinear(sample, mean, layout, named, guess, _read_bounds(bounds, named, guess))
    return clustered(equation, shared.groups.get("cluster"))


def _check_model(mean: MeanFunction, guess: Array) -> None:
    try:
        mean(guess)
    except (TypeError, IndexError, AttributeError) as error:
        error.add_note(
            "model is called as model(theta, x), with the parameters first and in one array: "
            "theta[0], theta[1] and so on."
        )
        raise


def _read_start(start: Any, names: Sequence[str] | None) -> tuple[tuple[str, ...], Array]:
    if start is None:
        raise TypeError("nonlinear needs start=, a guess for each parameter.")
    guess, named = read_start(start, names)
    if guess.ndim != 1 or not guess.size or not np.isfinite(guess).all():
        raise ValueError(f"start must be a finite number for each parameter; got {start!r}.")
    if len(named) != len(guess):
        raise ValueError(f"names has {len(named)} entries and start {len(guess)}; make them match.")
    return named, guess


def _read_bounds(bounds: Any, names: Sequence[str], guess: Array) -> Array | None:
    if bounds is None:
        return None
    pairs = read_bounds(bounds, names)
    if pairs.shape != (len(guess), 2):
        raise ValueError(f"bounds must be a (low, high) pair for each parameter; got {bounds!r}.")
    pairs = np.where(np.isnan(pairs), [-np.inf, np.inf], pairs)
    if not ((pairs[:, 0] <= guess) & (guess <= pairs[:, 1]) & (pairs[:, 0] < pairs[:, 1])).all():
        raise ValueError(f"start must lie within bounds, each low below its high; got {bounds!r}.")
    return pairs
