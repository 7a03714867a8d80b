"""Derivatives of the rows, held in whichever form avoids an (n, r, p) array."""

import abc

import attrs
import numpy as np

from elframe._types import Array, Indices


class Jacobian(abc.ABC):
    """The matrices J_i = dg_i / dtheta, each (r, p), of n rows."""

    __slots__ = ()

    @abc.abstractmethod
    def total(self, weights: Array) -> Array:
        """``sum_i weights_i J_i``, shape (r, p)."""

    @abc.abstractmethod
    def pull(self, vector: Array) -> Array:
        """``vector' J_i`` for each row, shape (n, p), from a vector of shape (r,)."""

    @abc.abstractmethod
    def push(self, vectors: Array) -> Array:
        """``J_i vectors_i`` for each row, shape (n, r), from shape (p,) or (n, p)."""

    @abc.abstractmethod
    def along(self, directions: Array) -> "Jacobian":
        """The derivatives along the columns of a (p, m) matrix."""

    @abc.abstractmethod
    def select(self, columns: Indices) -> "Jacobian":
        """The derivatives of some of the r equations."""

    @abc.abstractmethod
    def absolute(self) -> "Jacobian":
        """The absolute value of each entry."""

    @abc.abstractmethod
    def dense(self) -> Array:
        """All entries, shape (n, r, p). It may be a read-only view."""


@attrs.frozen(eq=False)
class DenseJacobian(Jacobian):
    entries: Array

    def total(self, weights: Array) -> Array:
        return np.asarray(np.einsum("n,nrp->rp", weights, self.entries))

    def pull(self, vector: Array) -> Array:
        return np.asarray(np.einsum("r,nrp->np", vector, self.entries))

    def push(self, vectors: Array) -> Array:
        return np.asarray(np.einsum("...rp,...p->...r", self.entries, vectors))

    def along(self, directions: Array) -> Jacobian:
        n, r, p = self.entries.shape
        return DenseJacobian((self.entries.reshape(n * r, p) @ directions).reshape(n, r, -1))

    def select(self, columns: Indices) -> Jacobian:
        return DenseJacobian(self.entries[:, columns])

    def absolute(self) -> Jacobian:
        return DenseJacobian(np.abs(self.entries))

    def dense(self) -> Array:
        return self.entries


@attrs.frozen(eq=False)
class SharedJacobian(Jacobian):
    """One matrix for all n rows."""

    matrix: Array
    n: int

    def total(self, weights: Array) -> Array:
        return np.asarray(self.matrix * weights.sum())

    def pull(self, vector: Array) -> Array:
        return np.broadcast_to(vector @ self.matrix, (self.n, self.matrix.shape[1]))

    def push(self, vectors: Array) -> Array:
        return np.broadcast_to(vectors @ self.matrix.T, (self.n, len(self.matrix)))

    def along(self, directions: Array) -> Jacobian:
        return SharedJacobian(self.matrix @ directions, self.n)

    def select(self, columns: Indices) -> Jacobian:
        return SharedJacobian(self.matrix[columns], self.n)

    def absolute(self) -> Jacobian:
        return SharedJacobian(np.abs(self.matrix), self.n)

    def dense(self) -> Array:
        return np.broadcast_to(self.matrix, (self.n, *self.matrix.shape))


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

    def total(self, weights: Array) -> Array:
        return (self.left.T * (weights * self.scale)) @ self.right

    def pull(self, vector: Array) -> Array:
        return self.right * (self.left @ vector * self.scale)[:, None]

    def push(self, vectors: Array) -> Array:
        moved = np.einsum("...p,...p->...", self.right, vectors) * self.scale
        return np.asarray(self.left * moved[:, None])

    def along(self, directions: Array) -> Jacobian:
        return OuterJacobian(self.left, self.right @ directions, self.scale)

    def select(self, columns: Indices) -> Jacobian:
        return OuterJacobian(self.left[:, columns], self.right, self.scale)

    def absolute(self) -> Jacobian:
        left = np.abs(self.left)
        right = left if self.right is self.left else np.abs(self.right)
        return OuterJacobian(left, right, abs(self.scale))

    def dense(self) -> Array:
        return (self.left.T * self.scale).T[:, :, None] * self.right[:, None, :]


def as_jacobian(value: object, shape: tuple[int, int, int]) -> Jacobian:
    """Wrap what an equation's ``jacobian`` returned."""
    if isinstance(value, Jacobian):
        return value
    n, r, p = shape
    array = np.asarray(value, dtype=np.float64)
    if array.shape == shape:
        return DenseJacobian(array)
    if array.shape == (r, p) or (array.size == 1 and r == p == 1):
        return SharedJacobian(array.reshape(r, p), n)
    if 1 in (r, p) and array.shape[:1] == (n,) and array.size == n * r * p:
        return DenseJacobian(array.reshape(shape))
    raise ValueError(
        f"jacobian(theta) has shape {array.shape}. Return (n, r, p) = {shape}, one matrix for each "
        f"row, or (r, p) = {(r, p)} if every row has the same one."
    )
