"""The strength of instruments: how well they predict each endogenous column."""

import numpy as np

from elframe.toolkit import Array
from elframe_classic._design import Design

_WEAK = 10.0  # Staiger and Stock's rule of thumb for F


def first_stage_notes(design: Design, Z: Array) -> list[str]:
    """A line for each column of X that is not among the instruments, and one if any is weak."""
    counts = design.sample.frequencies
    root = np.sqrt(counts)[:, None]
    X, basis = design.X * root, np.linalg.qr(Z * root)[0]
    errors = X - basis @ (basis.T @ X)
    endogenous = np.linalg.norm(errors, axis=0) > 1e-12 * np.linalg.norm(X, axis=0)
    # The excluded instruments: the part of the span of Z that the exogenous columns leave.
    n_exogenous = int((~endogenous).sum())
    rotation = np.linalg.qr(basis.T @ X[:, ~endogenous], mode="complete")[0]
    excluded = basis @ rotation[:, n_exogenous:]
    effects, errors = excluded.T @ X[:, endogenous], errors[:, endogenous]
    (k, m), df = effects.shape, counts.sum() - Z.shape[1]

    notes, weakest = [], np.inf
    for j, name in enumerate(np.array(design.names)[endogenous]):
        explained, unexplained = effects[:, j] @ effects[:, j], errors[:, j] @ errors[:, j]
        robust = _robust_f(design, excluded, effects[:, j], errors[:, j], counts, df)
        kind = "clustered" if "cluster" in design.sample.groups else "robust"
        note = (
            f"First stage for {name}: F = {explained / k / (unexplained / df):.4g} on {k} and "
            f"{df:.12g} df, {kind} F = {robust:.4g}, partial R-squared "
            f"{explained / (explained + unexplained):.3g}"
        )
        weakest = min(weakest, explained / k / (unexplained / df), robust)
        if m > 1:
            conditional = _conditional_f(effects, errors, j, df)
            note += f", F given the other endogenous columns = {conditional:.4g}"
            weakest = min(weakest, conditional)
        notes.append(f"{note}.")
    if weakest < _WEAK:
        notes.append(
            f"An F below {_WEAK:g} means weak instruments: do not trust the standard errors, and "
            "see fit.confidence_set(), since a confidence set may be unbounded or in pieces."
        )
    return notes


def _robust_f(
    design: Design, excluded: Array, effects: Array, errors: Array, counts: Array, df: float
) -> float:
    """Wald's statistic over its df, with the HC1 or the clustered covariance."""
    scores, n = excluded * errors[:, None], counts.sum()
    if (clusters := design.sample.groups.get("cluster")) is None:
        scores, factor = scores / np.sqrt(np.where(counts > 0, counts, 1.0))[:, None], n / df
    else:
        scores = np.column_stack([np.bincount(clusters.codes, column) for column in scores.T])
        factor = len(scores) / max(len(scores) - 1, 1) * (n - 1) / df
    return float(effects @ np.linalg.pinv(factor * scores.T @ scores) @ effects / len(effects))


def _conditional_f(effects: Array, errors: Array, j: int, df: float) -> float:
    """Sanderson and Windmeijer's F, for what two-stage least squares on the others leaves of j."""
    k, m = effects.shape
    others = np.delete(effects, j, axis=1)
    units = np.linalg.norm(others, axis=0)
    combination = np.insert(-np.linalg.lstsq(others / units, effects[:, j])[0] / units, j, 1.0)
    explained, unexplained = (np.sum((part @ combination) ** 2) for part in (effects, errors))
    return float(explained / (k - m + 1) / (unexplained / df))
