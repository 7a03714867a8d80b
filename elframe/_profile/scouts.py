"""Other places to search from, for samples in which the statistic may have several valleys.

The statistic is convex in theta if every row has the same constant Jacobian. It strays from that
as far as single rows govern the mean Jacobian, as they do in small samples and at outlying
predictors. Each other valley then belongs to a way of weighting those rows.
"""

import numpy as np

from elframe._errors import ConvergenceError
from elframe._jacobian import SharedJacobian
from elframe._profile.likelihood import Likelihood
from elframe._profile.moments import locate
from elframe._types import Array

_RUGGED = 0.3  # the leverage from which other valleys are looked for
_PROBES = 4
_MIXED_ROWS = 12


def scouts(likelihood: Likelihood) -> list[Array]:
    """Estimates under other weights on the rows of greatest leverage; none if all are slight."""
    if likelihood.scouts is None:
        leverage = _leverage(likelihood)
        likelihood.scouts = (
            _reweighted_estimates(likelihood, leverage) if leverage.max() > _RUGGED else []
        )
    return likelihood.scouts


def _leverage(likelihood: Likelihood) -> Array:
    """How far each row's Jacobian is from the mean one, as a share of their sum."""
    frame, model, found = likelihood.frame, likelihood.model, []
    # A resample is searched from the original estimate alone: it only moves a cut-off a little.
    if frame is None or likelihood.pins is not None or model._searched_locally:
        return np.zeros(1)
    jacobians = likelihood.jacobians(frame.theta)
    if all(isinstance(jacobian, SharedJacobian) for jacobian in jacobians):
        return np.zeros(1)
    for jacobian, whitening, weights, total in zip(
        jacobians, frame.whitenings, model.weights, model.totals, strict=True
    ):
        probes, squares = whitening.free.T, np.zeros(len(weights))
        if len(probes) > _PROBES:  # random combinations of the equations measure much the same
            probes = (
                np.random.default_rng(0).normal(0, _PROBES**-0.5, (_PROBES, len(probes))) @ probes
            )
        for probe in probes:
            pulled = jacobian.pull(probe)
            pulled = pulled - weights.dot(pulled) / total
            squares += np.einsum("np,np->n", pulled, pulled)
        found.append(np.sqrt(squares) * np.minimum(weights, 1.0) / total)
    return np.concatenate(found)


def _reweighted_estimates(likelihood: Likelihood, leverage: Array) -> list[Array]:
    assert likelihood.frame is not None
    model, rows = likelihood.model, np.argsort(-leverage)[:_MIXED_ROWS]
    single = np.eye(len(rows))[leverage[rows] > _RUGGED / 2][:6]
    mixed = np.random.default_rng(0).normal(size=(2 * len(single), len(rows)))
    mixed *= 3 / np.linalg.norm(mixed, axis=1, keepdims=True)
    found = []
    for logs in np.vstack([-3.5 * single, 1.6 * single, mixed, -mixed]):
        weights = np.concatenate(model.weights)
        weights[rows] *= np.exp(logs)
        try:
            frame = locate(model.reweighted(weights), likelihood.frame.theta, rough=True)
        except ConvergenceError:
            continue
        if frame is not None:
            found.append(frame.theta)
    return found
