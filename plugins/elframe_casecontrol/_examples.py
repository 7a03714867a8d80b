"""Simulated data for each equation, with the truth behind them."""

import numpy as np

from elframe.toolkit import Array, Example

_N = 150
_GENE, _EXPOSURE, _INTERACTION = 0.5, 0.3, 0.4
# Tilting a normal exposure by exp(b e) shifts it by b, and multiplies its mass by exp(b^2 / 2).
_SHIFTS = np.array([_EXPOSURE, _EXPOSURE + _INTERACTION])
_MASSES = np.exp([0.0, _GENE] + _SHIFTS**2 / 2) / 2


def _study(rng: np.random.Generator) -> tuple[Array, Array]:
    controls = np.column_stack([rng.integers(2, size=_N), rng.normal(size=_N)])
    genes = rng.choice(2, _N, p=_MASSES / _MASSES.sum())
    return controls, np.column_stack([genes, rng.normal(_SHIFTS[genes])])


_TRUTH = [-float(np.log(_MASSES.sum())), _GENE, _EXPOSURE, _INTERACTION]
EXAMPLES = {"case_control": Example(_study, _TRUTH), "case_control_ratio": Example(_study, _TRUTH)}
