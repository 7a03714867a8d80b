"""What a hypothesis fixes."""

from collections.abc import Callable

import attrs
import numpy as np

from elframe._equation.differences import differentiate_function
from elframe._support.linalg import identity, norm
from elframe._support.types import Array, Indices


@attrs.frozen(eq=False)
class Restriction:
    """q functions of theta: the rows of ``matrix``, or else the one ``function``."""

    matrix: Array | None = None
    function: Callable[[Array], float] | None = None
    coordinates: Indices | None = None
    """Set if the rows of the matrix simply pick these parameters."""

    @classmethod
    def picking(cls, coordinates: "list[int] | range", p: int) -> "Restriction":
        chosen = np.array(coordinates, dtype=np.intp)
        return cls(identity(p).take(chosen, axis=0), None, chosen)

    @property
    def size(self) -> int:
        return 1 if self.matrix is None else len(self.matrix)

    def __call__(self, theta: Array) -> Array:
        if self.matrix is not None:
            return np.asarray(self.matrix.dot(theta))
        assert self.function is not None
        try:
            return np.array(self.function(theta.copy()), dtype=np.float64).reshape(1)
        except (ArithmeticError, ValueError):  # how the math module says "undefined here"
            return np.full(1, np.nan)

    def gradient(self, theta: Array, basis: Array) -> Array:
        """(q, p), along the columns of ``basis``."""
        if self.matrix is not None:
            return np.asarray(self.matrix.dot(basis))
        if not np.isfinite(theta).all():
            return np.full((1, basis.shape[1]), np.nan)
        return differentiate_function(self, theta, basis)

    def standard_error(self, theta: Array, factor: Array) -> float:
        """Of one function, given F with F F' the covariance."""
        return norm(self.gradient(theta, factor)[0])

    def solve(self, target: Array) -> Array:
        """The one theta that p linear restrictions allow."""
        assert self.matrix is not None
        if self.coordinates is None:
            return np.asarray(np.linalg.solve(self.matrix, target), dtype=np.float64)
        return target[np.argsort(self.coordinates)]

    def range(self, bounds: Array) -> Array:
        """(q, 2): the bounds of the restricted parameters; infinite for other functions."""
        if self.coordinates is None:
            return np.tile([-np.inf, np.inf], (self.size, 1))
        return bounds[self.coordinates]
