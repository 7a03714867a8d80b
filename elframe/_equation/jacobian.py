"""Derivatives of the rows, held in whichever form avoids an (n, r, p) array."""

import abc

import attrs
import numpy as np

from elframe._support.types import Array, Indices


class Jacobian(abc.ABC):
    """The matrices J_i = dg_i / dtheta, each (r, p), of n rows.

    A subclass defines `shape`, `total` and `pull`. The other methods then work through `dense`,
    and can be overridden to save memory.
    """

    __slots__ = ()

    @property
    @abc.abstractmethod
    def shape(self) -> tuple[int, ...]:
        """(n, r, p)"""

    @abc.abstractmethod
    def total(self, weights: Array) -> Array:
        """``sum_i weights_i J_i``, shape (r, p)."""

    @abc.abstractmethod
    def pull(self, vector: Array) -> Array:
        """``vector' J_i`` for each row, shape (n, p), from a vector of shape (r,)."""

    def dense(self) -> Array:
        """All entries, shape (n, r, p). It may be a read-only view."""
        return np.stack([self.pull(unit) for unit in np.eye(self.shape[1])], axis=1)

    def push(self, vectors: Array) -> Array:
        """``J_i vectors_i`` for each row, shape (n, r), from shape (p,) or (n, p)."""
        return np.asarray(np.einsum("...rp,...p->...r", self.dense(), vectors))

    def along(self, directions: Array) -> "Jacobian":
        """The derivatives along the columns of a (p, m) matrix."""
        n, r, p = self.shape
        return DenseJacobian((self.dense().reshape(n * r, p) @ directions).reshape(n, r, -1))


@attrs.frozen(eq=False)
class DenseJacobian(Jacobian):
    entries: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.entries.shape

    def total(self, weights: Array) -> Array:
        return np.asarray(weights.dot(self.entries.reshape(len(weights), -1))).reshape(
            self.shape[1:]
        )

    def pull(self, vector: Array) -> Array:
        return np.asarray(np.einsum("r,nrp->np", vector, self.entries))

    def dense(self) -> Array:
        return self.entries


@attrs.frozen(eq=False)
class SharedJacobian(Jacobian):
    """One matrix for all n rows."""

    matrix: Array
    n: int

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.n, *self.matrix.shape)

    def total(self, weights: Array) -> Array:
        return np.asarray(self.matrix * weights.sum())

    def pull(self, vector: Array) -> Array:
        return np.broadcast_to(vector @ self.matrix, (self.n, self.matrix.shape[1]))

    def dense(self) -> Array:
        return np.broadcast_to(self.matrix, self.shape)

    def along(self, directions: Array) -> Jacobian:
        return SharedJacobian(self.matrix.dot(directions), self.n)


@attrs.frozen(eq=False)
class OuterJacobian(Jacobian):
    """Derivatives of rank one, ``J_i = scale_i * outer(left_i, right_i)``, as regressions have.

    Attributes
    ----------
    left
        Shape (n, r).
    right
        Shape (n, p).
    scale
        A number, or shape (n,).
    """

    left: Array
    right: Array
    scale: Array | float = 1.0

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.left.shape, self.right.shape[1])

    def total(self, weights: Array) -> Array:
        return np.asarray((self.left.T * (weights * self.scale)).dot(self.right))

    def pull(self, vector: Array) -> Array:
        return np.asarray(self.right * (self.left.dot(vector) * self.scale)[:, None])

    def dense(self) -> Array:
        return (self.left.T * self.scale).T[:, :, None] * self.right[:, None, :]

    def push(self, vectors: Array) -> Array:
        moved = np.einsum("...p,...p->...", self.right, vectors) * self.scale
        return np.asarray(self.left * moved[:, None])

    def along(self, directions: Array) -> "OuterJacobian":
        return OuterJacobian(self.left, directions.T.dot(self.right.T).T, self.scale)


def select_columns(jacobian: Jacobian, columns: Indices) -> Jacobian:
    """The derivatives of some of the equations."""
    if isinstance(jacobian, SharedJacobian):
        return SharedJacobian(jacobian.matrix[columns], jacobian.n)
    if isinstance(jacobian, OuterJacobian):
        return OuterJacobian(jacobian.left[:, columns], jacobian.right, jacobian.scale)
    return DenseJacobian(jacobian.dense()[:, columns])


def term_sizes(jacobian: Jacobian, theta: Array, weights: Array) -> Array:
    """For each equation, the summed size of the terms that cancel in computing it."""
    if isinstance(jacobian, OuterJacobian):
        terms = np.abs(jacobian.right).dot(np.abs(theta)) * np.abs(weights * jacobian.scale)
        return np.asarray(terms.dot(np.abs(jacobian.left)))
    if isinstance(jacobian, DenseJacobian):
        jacobian = DenseJacobian(np.abs(jacobian.entries))
    return np.asarray(np.abs(jacobian.total(weights)).dot(np.abs(theta)))


def blank_absent_rows(array: Array, weights: Array) -> Array:
    """A row of weight 0 is not in the sample, so it may not make theta undefined."""
    if np.abs(array).max() < 1e100:
        return array
    return np.where((weights > 0).reshape(-1, *[1] * (array.ndim - 1)), array, 0.0)


def without_absent_rows(jacobian: Jacobian, weights: Array) -> Jacobian:
    """The same for their derivatives."""
    if isinstance(jacobian, DenseJacobian):
        return DenseJacobian(blank_absent_rows(jacobian.entries, weights))
    if isinstance(jacobian, OuterJacobian):
        scale = blank_absent_rows(jacobian.scale + np.zeros(len(weights)), weights)
        return OuterJacobian(jacobian.left, jacobian.right, scale)
    return jacobian


def as_jacobian(value: object, shape: tuple[int, int, int]) -> Jacobian:
    """Wrap what an equation's ``jacobian`` returned."""
    n, r, p = shape
    array = value if isinstance(value, Jacobian) else np.asarray(value, dtype=np.float64)
    if isinstance(array, Jacobian):
        if array.shape == shape:
            return array
    elif array.shape == shape:
        return DenseJacobian(array)
    elif array.shape == (r, p) or (array.size == 1 and r == p == 1):
        return SharedJacobian(array.reshape(r, p), n)
    elif 1 in (r, p) and array.shape[:1] == (n,) and array.size == n * r * p:
        return DenseJacobian(array.reshape(shape))
    raise ValueError(
        f"jacobian(theta) has shape {array.shape}. Return (n, r, p) = {shape}, one matrix for each "
        f"row, or (r, p) = {(r, p)} if every row has the same one."
    )
