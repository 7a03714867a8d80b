"""A batch of restricted minimisations, and the surfaces of thetas that they allow."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from elframe._profile import tolerances
from elframe._statistic.frame import FLAT
from elframe._statistic.likelihood import Likelihood
from elframe._statistic.restriction import Restriction
from elframe._support.batches import Batch, lengths, solve_each, times, which
from elframe._support.linalg import identity
from elframe._support.types import EPS, Array, Flags


class Constraints(NamedTuple):
    """A surface near b points, in frame coordinates: q restrictions, then any other constraints."""

    normals: Array
    """(b, c, p): their gradients, each of about unit length."""
    inverse: Array
    """(b, p, c): the pseudo-inverse of those, which gives the shortest move to close a gap."""
    scaling: Array
    """(b, q, q): from a change in the restricted functions to one along their normals."""

    @property
    def projector(self) -> Array:
        """Onto the moves that stay on the surface."""
        return np.asarray(identity(self.normals.shape[2]) - self.inverse @ self.normals)

    def normal_move(self, change: Array) -> Array:
        """The shortest move that changes the restricted functions so, and keeps the others."""
        return times(self.inverse[:, :, : change.shape[1]], times(self.scaling, change))


class Problems(Batch):
    """Minimise the statistic where ``restriction(theta) = target``, under given row weights.

    Problem k has ``restrictions[kind[k]]``; these must all have one size, q.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        restrictions: Sequence[Restriction],
        targets: Array,
        weights: Array | None = None,
    ) -> None:
        self.targets, self.weights = targets, weights
        self.kind = np.arange(len(targets)) % len(restrictions)
        self.likelihood, self.restrictions = likelihood, list(restrictions)
        self.linear = None
        if all(restriction.matrix is not None for restriction in restrictions):
            self.linear = _Linear(self.restrictions, likelihood.basis)

    @classmethod
    def unrestricted(
        cls, likelihood: Likelihood, count: int, weights: Array | None = None
    ) -> "Problems":
        nothing = Restriction.picking([], len(likelihood.basis))
        return cls(likelihood, [nothing], np.empty((count, 0)), weights)

    @property
    def n_profiled(self) -> int:
        return len(self.likelihood.basis) - int(self.targets.shape[1])

    @property
    def flat(self) -> bool:
        return self.linear is not None and self.likelihood.exact is None

    def restricted(self, thetas: Array) -> Array:
        """The (b, q) values of the restricted functions."""
        if not len(thetas):
            return self.targets
        if self.linear is not None:
            return times(self.linear.matrices[self.kind], thetas)
        return np.array([self.restrictions[k](t) for k, t in zip(self.kind, thetas, strict=True)])

    def on_bounds(self, thetas: Array) -> Flags:
        """(b, p): which parameters are on a bound, leaving out those that a restriction fixes."""
        held = (thetas[:, :, None] == self.likelihood.model.bounds).any(axis=2)
        if self.linear is not None and self.linear.coordinates is not None:
            held[np.arange(len(held))[:, None], self.linear.coordinates[self.kind]] = False
        return np.asarray(held)

    def binding(self, thetas: Array, gradient: Array) -> Constraints:
        """The constraints, with each bound whose Lagrange multiplier says that it is in the way."""
        model = self.likelihood.model
        if not (model.bounded and (held := self.on_bounds(thetas)).any()):
            return self.constraints(thetas)
        multipliers = times(self.constraints(thetas, held).inverse.mT, gradient)
        of_bounds, at_low = multipliers[:, -thetas.shape[1] :], thetas == model.bounds[:, 0]
        return self.constraints(thetas, held & ((of_bounds > 0) == at_low))

    def constraints(self, thetas: Array, held: Flags | None = None) -> Constraints:
        """Those of the restrictions and of redundant equations, and ``held`` parameters kept so."""
        basis, exact = self.likelihood.basis, self.likelihood.exact
        if self.linear is not None:
            normals, scaling = self.linear.normals[self.kind], self.linear.scaling[self.kind]
        else:
            pairs = zip(self.kind, thetas, strict=True)
            normals = np.array([self.restrictions[k].gradient(t, basis) for k, t in pairs])
            scaling = 1 / lengths(normals)[:, :, None]
            normals = np.nan_to_num(normals * scaling)
        others = [] if exact is None else [np.array([exact.gradient(t) for t in thetas])]
        if held is not None and held.any():
            others.append(held[:, :, None] * (basis / lengths(basis)[:, None]))
        if not others:
            return Constraints(normals, normals.mT, scaling)
        normals = np.concatenate([normals, *others], axis=1)
        left, values, right = np.linalg.svd(normals, full_matrices=False)
        inverse = right.mT @ (np.where(values > FLAT, 1 / values, 0.0)[:, :, None] * left.mT)
        return Constraints(normals, inverse, scaling)

    def tangents(self, thetas: Array) -> Array:
        """(n_profiled, b, p): orthonormal directions along the surfaces."""
        axes = np.linalg.eigh(self.constraints(thetas).projector)[1]
        return np.asarray(axes[:, :, -self.n_profiled :].transpose(2, 0, 1))

    def project(self, thetas: Array) -> Array:
        """Points of the surfaces near ``thetas``, within the bounds; NaN where none is found.

        It is Newton's method on the constraints. A parameter that crosses a bound is held there.
        """
        likelihood, thetas = self.likelihood, thetas.copy()
        if self.flat:
            move = self.constraints(thetas).normal_move(self.targets - self.restricted(thetas))
            thetas = self._snapped(thetas + move @ likelihood.basis.T)
        active = which(np.isfinite(thetas.sum(axis=1)))
        if self.flat:
            active = active[~likelihood.within_bounds(thetas[active])]
        noise = tolerances.ON_SURFACE if likelihood.exact is None else likelihood.exact.noise
        previous = np.full(len(thetas), np.inf)
        for _ in range(tolerances.PROJECTION_STEPS):
            if not len(active):
                return thetas
            some, theta = self[active], thetas[active].clip(*likelihood.model.bounds.T)
            constraints = some.constraints(theta, some.on_bounds(theta))
            gaps = some._gaps(theta, constraints)
            step = times(constraints.inverse, gaps) @ likelihood.basis.T
            gap, rounding = lengths(gaps), (np.abs(step) <= 4 * EPS * np.abs(theta)).all(axis=1)
            stuck = ~(gap < previous[active])
            met = (gap < tolerances.ON_SURFACE) | (stuck & (gap < noise))
            met |= rounding & (gap < tolerances.NEAR_ROOT)
            thetas[active] = some._snapped(theta + step)
            thetas[active[met]] = thetas[active[met]].clip(*likelihood.model.bounds.T)
            thetas[active[stuck & ~met]] = np.nan
            # A step that crosses a bound is cut short, so the next gap may be wider.
            previous[active] = np.where(likelihood.within_bounds(thetas[active]), gap, np.inf)
            active = active[~met & np.isfinite(thetas[active]).all(axis=1)]
        thetas[active] = np.nan
        return thetas

    def _gaps(self, thetas: Array, constraints: Constraints) -> Array:
        gaps, q = np.zeros(constraints.normals.shape[:2]), self.targets.shape[1]
        gaps[:, :q] = times(constraints.scaling, self.targets - self.restricted(thetas))
        if (exact := self.likelihood.exact) is not None:
            values = np.array([exact.values(theta) for theta in thetas])
            gaps[:, q : q + values.shape[1]] = -values
        return gaps

    def _snapped(self, thetas: Array) -> Array:
        """With fixed parameters exactly at their targets, and those next to a bound on it."""
        model = self.likelihood.model
        if model.bounded:
            slack = tolerances.ON_SURFACE * lengths(self.likelihood.basis)
            for bound, sign in zip(model.bounds.T, (-1, 1), strict=True):
                beyond = sign * (thetas - bound)
                thetas = np.where((beyond > -1e-4 * slack) & (beyond < slack), bound, thetas)
        if self.linear is not None and self.linear.coordinates is not None:
            fixed = self.linear.coordinates[self.kind]
            thetas[np.arange(len(thetas))[:, None], fixed] = self.targets
        return thetas


class _Linear:
    """Linear restrictions, stacked, with orthonormal normals."""

    def __init__(self, restrictions: list[Restriction], basis: Array) -> None:
        self.matrices = np.array([restriction.matrix for restriction in restrictions])
        coordinates = [restriction.coordinates for restriction in restrictions]
        self.coordinates = None if any(c is None for c in coordinates) else np.array(coordinates)
        gradients = self.matrices @ basis
        if gradients.shape[1] == 1:
            self.scaling = 1 / lengths(gradients)[:, :, None]
            self.normals = gradients * self.scaling
        else:
            rotation, triangle = np.linalg.qr(gradients.mT)
            self.normals = rotation.mT
            self.scaling = solve_each(triangle.mT, np.eye(gradients.shape[1])[None])
