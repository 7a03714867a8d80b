"""Deleting observations: to first order, and exactly by fitting again."""

import concurrent.futures
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import elframe as el
from elframe.toolkit import Array, Indices, Model, Progress, Sensitivity, run_tasks, warn
from elframe_diagnostics._common import check_varies

_REFITS_PER_TASK = 25


class Deletion(NamedTuple):
    """One row for each deleted set of observations."""

    estimates: Array
    cook: Array
    displacement: Array

    def per_member(self, members: Array | float = 1.0) -> Array:
        """Cook's distance, or else the displacement; infinite where no estimate was left."""
        sizes = np.where(np.isnan(self.cook), self.displacement, self.cook)
        return np.asarray(np.where(np.isnan(sizes), np.inf, sizes) / members)


def usual_distance(fit: el.Fit) -> float:
    """p / n, about the mean of Cook's distance."""
    return len(fit.names) / (sum(fit.model.sample_sizes) if fit.model.rebuilds else fit.n)


def observation_scores(fit: el.Fit, exact: bool) -> Sensitivity:
    """The fit's sensitivity to each raw observation; NaN if it has none and will be refitted."""
    check_varies(fit)
    model, rows = fit.model, fit.model.observation_rows()
    if model.breakpoints is not None:
        if not exact:
            raise el.IncompatibleError("A step function has no one-step deletion. Pass exact=True.")
        return Sensitivity(np.full((1, 1), np.nan), np.full((len(rows), 1), np.nan))
    directions, scores = fit.sensitivity()
    if model.rebuilds:
        scores = np.vstack([scores, np.zeros(scores.shape[1])])[rows].sum(axis=1)
    elif model.weighted:
        scores *= np.minimum(np.concatenate(model.weights), 1.0)[:, None]
    return Sensitivity(directions, scores)


def one_step(fit: el.Fit, directions: Array, scores: Array) -> Deletion:
    estimates = scores @ directions.T
    estimates += fit.estimate
    cook = np.einsum("im,im->i", scores, scores)
    return Deletion(estimates, cook, cook.copy())


def refitted(
    fit: el.Fit,
    directions: Array,
    sets: Sequence[Indices],
    max_refits: int,
    executor: concurrent.futures.Executor | None,
    progress: Progress,
) -> Deletion:
    if len(sets) > max_refits:
        raise ValueError(
            f"exact=True would fit {len(sets)} times, past the limit of {max_refits}. Raise "
            "max_refits= to go ahead; in a sample this large, one step is almost exact."
        )
    tasks = [sets[k : k + _REFITS_PER_TASK] for k in range(0, len(sets), _REFITS_PER_TASK)]
    work = functools.partial(_refit_each, fit)
    found = np.concatenate(run_tasks(work, tasks, executor=executor, progress=progress))
    estimates, displacement = found[:, :-1], found[:, -1]
    if failed := int(np.isnan(estimates[:, 0]).sum()):
        warn(f"{failed} of {len(sets)} deletions left no estimate. They are NaN, and flagged.")
    cook = np.full(len(sets), np.nan)
    if np.isfinite(directions).all():
        units = np.abs(directions).max(axis=1) + np.finfo(float).tiny
        moves = (estimates - fit.estimate) / units @ np.linalg.pinv(directions / units[:, None]).T
        cook = (moves**2).sum(axis=1)
    return Deletion(estimates, cook, displacement)


def _refit_each(fit: el.Fit, sets: Sequence[Indices]) -> Array:
    found = np.full((len(sets), len(fit.names) + 1), np.nan)
    for row, deleted in zip(found, sets, strict=True):
        try:
            row[:-1] = fit.refit(_without(fit.model, deleted)).estimate
        except (ValueError, el.ConvergenceError):
            continue
        row[-1] = fit.statistic_at(row[:-1])
    return found


def _without(model: Model, deleted: Indices) -> Model:
    if not model.rebuilds:
        weights = np.concatenate(model.weights)
        weights[deleted] = np.maximum(weights[deleted] - 1, 0)
        return model.reweighted(weights)
    kept = np.ones(sum(model.sample_sizes), dtype=bool)
    kept[deleted] = False
    by_sample = np.split(kept, np.cumsum(model.sample_sizes)[:-1])
    return model.take([np.flatnonzero(flags) for flags in by_sample])
