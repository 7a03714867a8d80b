"""A model's rows and Jacobians at many thetas at once."""

import functools
from typing import Any

import numpy as np

from elframe._equation.jacobian import (
    DenseJacobian,
    Jacobian,
    OuterJacobian,
    SharedJacobian,
    select_columns,
    without_absent_rows,
)
from elframe._equation.model import Model, capability
from elframe._equation.slopes import (
    BatchJacobian,
    DenseSlopes,
    OuterSlopes,
    SeparateSlopes,
    SharedSlopes,
)
from elframe._errors import ConvergenceError
from elframe._support.types import EPS, Array, Indices

_STEP = 1e-5  # of a difference, in standard deviations of the rows


class BatchModel:
    """Rows (b, n, r) for each part, in the chosen columns, with derivatives along ``basis``.

    The equation is called one theta at a time, unless it takes batches or its rows are affine.
    Rows are stored column by column, which makes scaling them several times quicker.
    """

    def __init__(
        self, model: Model, origin: Array, basis: Array, columns: tuple[Indices, ...] | None
    ) -> None:
        self.model, self.origin, self.basis, self.columns = model, origin, basis, columns

    def __reduce__(self) -> tuple[Any, ...]:
        return BatchModel, (self.model, self.origin, self.basis, self.columns)

    def rows(self, thetas: Array) -> list[Array]:
        model, many = self.model, capability(self.model.equation, "values_batch")
        if len(thetas) == 1:
            parts = [part[None] for part in model.rows(thetas[0])]
        elif self._affine_parts is not None:
            parts = [_moved(*part, thetas - self.origin) for part in self._affine_parts]
        elif many is not None:
            parts = [np.ascontiguousarray(part.mT).mT for part in _parts(many(thetas.copy()))]
            if [part.shape for part in parts] != [(len(thetas), *shape) for shape in model.shapes]:
                raise ValueError("values_batch(thetas) must be values(theta) for each, stacked.")
        else:
            parts = [np.empty((len(thetas), r, n)).mT for n, r in model.shapes]
            for problem, theta in enumerate(thetas):
                for stacked, rows in zip(parts, model.rows(theta), strict=True):
                    stacked[problem] = rows
        if self.columns is None:
            return parts
        return [part[:, :, kept] for part, kept in zip(parts, self.columns, strict=True)]

    def slopes(self, thetas: Array, weights: list[Array] | None = None) -> list[BatchJacobian]:
        """With ``weights``, (b, n) for each part, rows of weight 0 need not be defined."""
        many = capability(self.model.equation, "jacobian_batch")
        if self.model.affine and not self.model.numerical:
            return [_repeated(jacobian, len(thetas)) for jacobian in self._constant]
        if many is not None and self.columns is None and weights is None and len(thetas) > 1:
            return [
                OuterSlopes(part.along(self.basis))
                if isinstance(part, OuterJacobian)
                else DenseSlopes(np.tensordot(part, self.basis, axes=1))
                for part in _parts(many(thetas.copy()))
            ]
        if self._plain_differences and weights is None and (found := self._differenced(thetas)):
            return found
        each = [
            self.jacobians(theta, weights and [w[k] for w in weights])
            for k, theta in enumerate(thetas)
        ]
        return [SeparateSlopes(part) for part in zip(*each, strict=True)]

    def _differenced(self, thetas: Array) -> list[BatchJacobian] | None:
        """Central differences with one step for all; None if a problem needs its own step."""
        (count, p), step = thetas.shape, _STEP * self.model.n**0.5
        moves = step * np.concatenate([self.basis.T, -self.basis.T])
        points, (low, high) = (thetas[:, None] + moves).reshape(-1, p), self.model.bounds.T
        if not ((low <= points) & (points <= high)).all():
            return None
        found: list[BatchJacobian] = []
        for rows in self.rows(points):
            ahead, behind = rows.reshape(count, 2, p, *rows.shape[1:]).swapaxes(0, 1)
            change = ahead - behind
            shares = (np.abs(change).sum(axis=2) / np.abs(ahead).sum(axis=2)).max(axis=2)
            if not ((shares > _STEP / 300) & (shares < _STEP * 100)).all():
                return None
            found.append(DenseSlopes(np.moveaxis(change, 1, 3) / (2 * step)))
        return found

    @functools.cached_property
    def _plain_differences(self) -> bool:
        """Whether derivatives come from differences, whose steps rounding will not spoil."""
        if not self.model.numerical or self.model.stepwise or len(self.model.shapes) > 1:
            return False
        rounding = np.abs(np.linalg.pinv(self.basis, rcond=0)) @ (EPS * np.abs(self.origin))
        return bool(rounding.max() < 1e-8 * _STEP)

    def jacobians(self, theta: Array, weights: list[Array] | None = None) -> list[Jacobian]:
        """Those of one problem; NaN if the rows are too flat to difference."""
        model = self.model
        if weights is not None and model.numerical:
            model = model.reweighted(np.concatenate(weights))
        try:
            found = list(model.jacobians(theta, self.basis))
        except ConvergenceError:
            p = self.basis.shape[1]
            found = [SharedJacobian(np.full((r, p), np.nan), n) for n, r in model.shapes]
        if weights is not None:
            found = list(map(without_absent_rows, found, weights))
        return found if self.columns is None else list(map(select_columns, found, self.columns))

    @functools.cached_property
    def _constant(self) -> list[Jacobian]:
        return self.jacobians(self.origin)

    @functools.cached_property
    def _affine_parts(self) -> list[tuple[Array, Jacobian]] | None:
        """For each part, its columns at the origin and its Jacobian, if they give all its rows."""
        if not self.model.affine or self.model.numerical:
            return None
        jacobians = self.model.jacobians(self.origin)
        if not all(
            isinstance(j, OuterJacobian | SharedJacobian | DenseJacobian) for j in jacobians
        ):
            return None
        columns = [np.ascontiguousarray(rows.T) for rows in self.model.rows(self.origin)]
        return list(zip(columns, jacobians, strict=True))


def _parts(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,)


def _moved(columns: Array, jacobian: Jacobian, moves: Array) -> Array:
    """Affine rows, (b, n, r), from their (r, n) columns at the origin and (b, p) moves from it."""
    if isinstance(jacobian, SharedJacobian):
        return np.asarray(columns + (moves @ jacobian.matrix.T)[:, :, None]).mT
    if isinstance(jacobian, OuterJacobian):
        lengths = moves @ jacobian.right.T * jacobian.scale
        moved = np.multiply(lengths[:, None, :], jacobian.left.T, order="C")
    else:
        moved = np.tensordot(moves, jacobian.dense().T, axes=1)
    moved += columns
    return np.asarray(moved).mT


def _repeated(jacobian: Jacobian, count: int) -> BatchJacobian:
    if isinstance(jacobian, SharedJacobian):
        return SharedSlopes(jacobian)
    if isinstance(jacobian, OuterJacobian):
        return OuterSlopes(jacobian)
    if isinstance(jacobian, DenseJacobian):
        return DenseSlopes(np.broadcast_to(jacobian.entries, (count, *jacobian.shape)))
    return SeparateSlopes([jacobian] * count)
