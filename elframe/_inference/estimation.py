"""`fit`: from a method and its data to an estimate, with a warning for anything amiss."""

import inspect
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from elframe._equation.model import Model, capability, check_fittable
from elframe._equation.smoothness import check_no_jumps_near, check_users_rows, near_start
from elframe._errors import ConvergenceError, IncompatibleError, MultipleMinimaWarning, Status, warn
from elframe._inference.analysis import Analysis
from elframe._inference.cautions import listed, warn_degenerate, warn_redundant
from elframe._inference.fit import Fit, assemble
from elframe._inference.methods import choose_criterion, find_estimate
from elframe._plugins import selection
from elframe._plugins.registry import Registry, default_registry
from elframe._specs import Adjuster, Calibrator, Divergence, EstimatingEquation


def fit(
    equation: str | Callable[..., Any] | EstimatingEquation,
    /,
    *data: Any,
    adjuster: str | Adjuster | None = None,
    calibrator: str | Calibrator | None = None,
    divergence: str | Divergence | None = None,
    start: ArrayLike | None = None,
    starts: Sequence[ArrayLike] | None = None,
    registry: Registry | None = None,
    **options: Any,
) -> Fit:
    """Estimate parameters by maximum empirical likelihood.

    Parameters
    ----------
    equation
        A registered name, a function ``g(theta, *data)`` that returns (n, r) rows, or an
        `EstimatingEquation`.
    *data, **options
        The equation's data and options. A function takes ``names``, ``jacobian`` (with the
        signature of g), ``bounds``, ``weights``, ``breakpoints``, ``split_ties`` and
        ``nan_policy``.
    adjuster, calibrator, divergence
        A name or an instance. By default, what the equation recommends, or else ``"none"``,
        ``"chi2"`` and ``"el"``.
    start
        A first guess, in place of the equation's own. A function needs one.
    starts
        More guesses. The lowest minimum wins; differing ones are warned of and kept in ``minima``.
    registry
        Where names are looked up; by default, among all installed plugins.

    Examples
    --------
    >>> import elframe as el
    >>> fit = el.fit("mean", [1, 2, 3, 4, 5, 6, 7, 8])
    >>> [round(end, 4) for end in fit.confidence_interval(0.95, parameter="mean")]
    [2.961, 6.039]
    """
    first = starts[0] if start is None and starts is not None and len(starts) else start
    if selection.is_function(equation):
        options["start"] = first
    elif first is not None and "start" in _parameters_of(equation, registry):
        options["start"], start = first, None  # the equation makes its own start from it
    if divergence is not None and "divergence" in _parameters_of(equation, registry):
        options["divergence"], divergence = divergence, None  # a plugin that is older than the hook
    built = selection.equation(equation, *data, registry=registry, **options)
    model = Model(built)
    check_fittable(model)
    criterion = choose_criterion(model, adjuster, divergence, registry)
    calibration = selection.choose("calibrator", calibrator, built, registry)
    guesses = [model.start if start is None else model.checked_point(start, "start")]
    if starts is not None:
        guesses += [model.checked_point(guess, f"starts[{k}]") for k, guess in enumerate(starts)]
    with np.errstate(all="ignore"):
        try:
            profiler = find_estimate(model, criterion, guesses)
        except (ConvergenceError, IncompatibleError):
            # A wrong Jacobian, or a step, may be the cause.
            check_no_jumps_near(model, guesses[0])
            check_users_rows(model, near_start(model))
            raise
        if not profiler.degenerate:
            check_users_rows(model, profiler.theta, profiler.factor)
    method = equation if isinstance(equation, str) else selection.name_of(built)
    catalogs = None
    if registry is not None:
        catalogs = {"calibrator": registry.calibrators, "diagnostic": registry.diagnostics}
    result = assemble(method, Analysis(profiler, *calibration), catalogs)
    _warn_of(result, profiler.likelihood.rank)
    return result


def _parameters_of(equation: object, registry: Registry | None) -> Collection[str]:
    """The names that the factory of a registered equation takes."""
    if not isinstance(equation, str):
        return ()
    try:
        return inspect.signature((registry or default_registry()).equations[equation]).parameters
    except (TypeError, ValueError):  # building it will say what is wrong
        return ()


def _warn_of(result: Fit, rank: int) -> None:
    model = result.model
    if result.status is Status.DEGENERATE:
        own = capability(model.equation, "degenerate_interval")
        if own is None or own(0.95) is None:
            warn_degenerate(model, "Intervals and tests are NaN.")
        elif capability(model.equation, "degenerate_advice"):
            warn_degenerate(model, "Tests are NaN.")
        return
    if rank < model.r:
        warn_redundant(model.r, rank)
        if lost := [result.names[k] for k in np.flatnonzero(np.isnan(result.standard_errors))]:
            warn_degenerate(model, f"Intervals and tests for {listed(lost)} are NaN.")
    if len(result.minima) > 1:
        found = "; ".join(f"{value:.6g} at {theta}" for value, theta in result.minima[:4])
        warn(
            f"The statistic has several minima: {found}. The first is used, and fit.minima has "
            "them all. Give bounds= to rule out any that make no sense.",
            MultipleMinimaWarning,
        )
    if model.bounded and (on_bound := (result.estimate[:, None] == model.bounds).any(axis=1)).any():
        names = ", ".join(name for name, flag in zip(result.names, on_bound, strict=True) if flag)
        warn(f"The estimate of {names} is on its bound, where the chi-squared limit may not hold.")
