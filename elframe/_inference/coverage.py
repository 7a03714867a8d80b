"""Coverage studies: how often intervals and regions contain the truth."""

import concurrent.futures
import contextlib
import itertools
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from elframe._data.checks import check_count, check_level
from elframe._errors import Status, quietly, warn
from elframe._inference.replication import Outcome, Replicator
from elframe._output.table import Table, TabularResult
from elframe._plugins.registry import Registry
from elframe._plugins.selection import choose, is_name_with_options
from elframe._specs import EstimatingEquation
from elframe._support.parallel import Progress, fix_seed, run_tasks
from elframe._support.types import Seed

_REPLICATIONS_PER_TASK = 20


@attrs.frozen(eq=False, repr=False)
class Coverage(TabularResult):
    """The result of a coverage study.

    Each figure is a number, or an array with an axis for each of ``adjuster``, ``calibrator``
    and ``confidence_level`` that was given as a list, in that order.

    Attributes
    ----------
    coverage, standard_error
        The share of all replications that covered, and its Monte Carlo error. Degenerate and
        failed replications count as misses.
    mean_length
        The mean length of the intervals that exist; None unless lengths were asked for.
    counts
        The number of replications with each `Status`.
    errors
        The message of each failure, with how often it occurred.
    n_replications
        The number of replications.
    table
        All of it, with a row for each adjuster, calibrator and level.
    """

    coverage: Any
    standard_error: Any
    mean_length: Any
    counts: dict[str, Any]
    errors: dict[str, int]
    n_replications: int
    table: Table


def coverage(
    simulate: Callable[[np.random.Generator], Any],
    build: Callable[..., EstimatingEquation],
    truth: Any,
    *,
    n_replications: int = 1000,
    confidence_level: float | Sequence[float] = 0.95,
    adjuster: Any = None,
    calibrator: Any = None,
    divergence: Any = None,
    lengths: bool = False,
    rng: Seed = None,
    executor: concurrent.futures.Executor | None = None,
    progress: Progress = False,
    registry: Registry | None = None,
) -> Coverage:
    """Estimate coverage by simulation, for several methods and levels on the same draws.

    A replication covers if `Fit.test` would accept the truth, which takes no interval search.
    For an equation that cannot be fitted, `evaluate` is used.

    Parameters
    ----------
    simulate
        ``simulate(rng)`` returns a tuple of data.
    build
        ``build(*data)`` returns an equation.
    truth
        A sequence for all parameters, a dict for some, or a function of the data that gives one.
    n_replications
        The number of simulated data sets.
    confidence_level, adjuster, calibrator
        One, as for `fit`, or a list to compare.
    divergence
        One, as for `fit`.
    lengths
        Also find each interval, for its length. The truth must then fix one parameter.
    rng
        The seed. It fixes every number, resamples included, whatever the executor.
    executor
        Any `concurrent.futures.Executor`, or a Dask client.
    progress
        True for a progress bar, or a function to call with (tasks done, tasks in all).
    registry
        Where names are looked up.

    Examples
    --------
    >>> import elframe as el
    >>> study = el.coverage(
    ...     lambda rng: (rng.normal(size=50),), lambda x: el.equation("mean", x), [0.0],
    ...     n_replications=200, rng=0,
    ... )
    >>> abs(study.coverage - 0.95) < 3 * study.standard_error
    True
    """
    for name, function in {"simulate": simulate, "build": build}.items():
        if not callable(function):
            raise TypeError(f"{name} must be a function, not {function!r}.")
    if isinstance(lengths, str):
        raise TypeError(f"lengths must be True or False, not {lengths!r}.")
    count = check_count(n_replications, "n_replications")
    given: tuple[Any, ...] = (adjuster, calibrator, confidence_level)
    adjusters, calibrators, levels = (list(x) if _is_list(x) else [x] for x in given)
    if not (adjusters and calibrators and levels):
        raise ValueError("A list of adjusters, calibrators or levels may not be empty.")
    with quietly() if len(levels) > 1 else contextlib.nullcontext():  # a grid may go as low as 0.1
        levels = [check_level(level) for level in levels]
    replicator = Replicator(
        simulate,
        build,
        truth,
        levels,
        [_resolved("adjuster", choice, registry) for choice in adjusters],
        [_resolved("calibrator", choice, registry) for choice in calibrators],
        _resolved("divergence", divergence, registry),
        lengths,
        fix_seed(rng),
        registry,
    )
    size = min(_REPLICATIONS_PER_TASK, -(-count // 50))
    tasks = [range(first, min(first + size, count)) for first in range(0, count, size)]
    done = run_tasks(replicator, tasks, executor=executor, progress=progress)
    by_method = list(zip(*itertools.chain.from_iterable(done), strict=True))
    sizes = map(len, (adjusters, calibrators, levels))
    shape = tuple(size for size, x in zip(sizes, given, strict=True) if _is_list(x))
    return _tabulate(by_method, replicator, shape)


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple | np.ndarray) and not is_name_with_options(value)


def _resolved(kind: str, choice: Any, registry: Registry | None) -> Any:
    """Look a name up now, so that a typing slip fails at once and workers need no registry."""
    return None if choice is None else choose(kind, choice, None, registry)


def _tabulate(
    by_method: list[tuple[Outcome, ...]], replicator: Replicator, shape: tuple[int, ...]
) -> Coverage:
    count = len(by_method[0])
    errors = Counter(
        outcome.error for outcomes in by_method for outcome in outcomes if outcome.error
    )
    if all(outcome.methods is None for outcomes in by_method for outcome in outcomes):
        raise ValueError(
            f"Every replication failed. The commonest cause: {errors.most_common(1)[0][0]}"
        )
    choices = itertools.product(replicator.adjusters, replicator.calibrators)
    rows = [
        _row(outcomes, pair, k, level, replicator.lengths)
        for outcomes, pair in zip(by_method, choices, strict=True)
        for k, level in enumerate(replicator.levels)
    ]
    notes = [f"Failed {times} times: {message}" for message, times in errors.most_common(3)]
    if notes:
        warn(f"Failed replications count as misses. {notes[0]}")
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    table = Table(columns, None, f"Coverage in {count} replications", notes)

    def figure(name: str) -> Any:
        return table[name].reshape(shape).copy() if shape else table[name].item()

    return Coverage(
        figure("coverage"),
        figure("standard_error"),
        figure("mean_length") if replicator.lengths else None,
        {status.value: figure(status.value) for status in Status},
        dict(errors),
        count,
        table,
    )


def _row(
    outcomes: tuple[Outcome, ...], choices: tuple[Any, Any], k: int, level: float, lengths: bool
) -> dict[str, Any]:
    asked = tuple("default" if choice is None else choice.name for choice in choices)
    names = next((outcome.methods for outcome in outcomes if outcome.methods), asked)
    share = float(np.mean([0 if o.covered is None else o.covered[k] for o in outcomes]))
    row = {"adjuster": names[0], "calibrator": names[1], "level": level, "coverage": share}
    row["standard_error"] = (share * (1 - share) / len(outcomes)) ** 0.5
    if lengths:
        found = [outcome.length[k] for outcome in outcomes if outcome.length is not None]
        finite = [length for length in found if length < np.inf]
        row["mean_length"] = np.mean(found) if found else np.nan
        row["median_length"] = np.median(found) if found else np.nan
        row["unbounded"] = len(found) - len(finite)
    statuses = Counter(outcome.status for outcome in outcomes)
    return row | {status.value: statuses[status] for status in Status}
