"""Intervals and regions: the values that a test accepts."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from elframe._equation.model import capability
from elframe._errors import IncompatibleError, MultipleMinimaWarning, warn
from elframe._inference import cautions
from elframe._profile.profiler import SmoothProfiler
from elframe._statistic.profiler import Profiler
from elframe._statistic.restriction import Restriction
from elframe._support.linalg import r_factor
from elframe._support.types import Array, Flags


def _cutoff(profiler: Profiler, critical_value: float) -> float:
    """The raw statistic at which the reported one has risen by ``critical_value``."""
    likelihood = profiler.likelihood
    if not likelihood.adjustment.transforms:
        return profiler.floor + critical_value
    reported = likelihood.report(profiler.floor) + critical_value
    return likelihood.adjustment.invert(reported, likelihood.model.effective_n)


def _within_bounds(profiler: Profiler, restrictions: Sequence[Restriction], ends: Array) -> Array:
    model = profiler.likelihood.model
    if not model.bounded:
        return ends
    ranges = np.concatenate([restriction.range(model.bounds) for restriction in restrictions])
    return ends.clip(ranges[:, :1], ranges[:, 1:])


def degenerate_intervals(
    profiler: Profiler,
    restrictions: Sequence[Restriction],
    level: float,
    labels: Sequence[str],
    usable: Sequence[int],
) -> Array:
    """NaN, with a warning, except where the equation has a bound of its own for such data."""
    model, ends = profiler.likelihood.model, np.full((len(restrictions), 2), np.nan)
    own = capability(model.equation, "degenerate_interval")
    if own is not None and (given := own(level)) is not None:
        for row, restriction in zip(ends, restrictions, strict=True):
            if restriction.coordinates is not None:
                row[:] = np.asarray(given)[restriction.coordinates[0]]
    if lost := [x for k, x in enumerate(labels) if k not in usable and np.isnan(ends[k]).any()]:
        cautions.warn_degenerate(model, f"The interval for {cautions.listed(lost)} is NaN.")
    return ends


def wald_intervals(profiler: Profiler, restrictions: Sequence[Restriction], level: float) -> Array:
    theta, factor = profiler.theta, profiler.factor
    if factor is None:
        raise IncompatibleError(
            "A step function, such as a quantile's, gives no standard error. Use the default "
            "method='profile', which is exact for it."
        )
    margins = special.ndtri(0.5 + level / 2) * np.array([-1, 1])
    ends = [one(theta)[0] + one.standard_error(theta, factor) * margins for one in restrictions]
    return _within_bounds(profiler, restrictions, np.array(ends))


def profile_intervals(
    profiler: Profiler,
    restrictions: Sequence[Restriction],
    critical_values: Array,
    labels: Sequence[str],
) -> Array:
    """The piece around the estimate, widened to span any others found.

    Added rows make pieces of their own, far from the data, which are therefore left out.
    """
    likelihood = profiler.likelihood
    cautions.warn_of_profile(likelihood.model, len(profiler.theta) - 1)
    cutoffs = np.array([_cutoff(profiler, value) for value in critical_values])
    ends, closed, several = profiler.intervals(restrictions, cutoffs)
    if (
        closed.all()
        and not several.any()
        and len(profiler.minima) == 1
        and not likelihood.adjustment.adds_rows
    ):
        return ends
    in_pieces, doubts = [], []
    for k, restriction in enumerate(restrictions):
        pieces = profiler.other_pieces(restriction, cutoffs[k], ends[k], thorough=False)
        in_pieces += [labels[k]] * bool(len(pieces))
        if not likelihood.adjustment.adds_rows:
            spanned = np.append(ends[k], pieces)
            ends[k] = spanned.min(), spanned.max()
            closed[k] &= np.isfinite(ends[k])
    ends = _within_bounds(profiler, restrictions, ends)
    pieces_note = (
        f"The test accepts values of {cautions.listed(in_pieces)} in several pieces, which an "
        "interval cannot show; fit.confidence_set gives them all."
    )
    if likelihood.adjustment.adds_rows:
        pieces_note += " With this adjuster the interval is the piece around the estimate."
    if not closed.all():
        what = " ".join(_open_ends(labels, ends, closed))
        what = f"{pieces_note} {what}" if in_pieces else what
        cautions.warn_unbounded(likelihood, what, critical_values[~closed.all(axis=1)])
    elif in_pieces:
        doubts.append(pieces_note)
    if several.any():
        named = cautions.listed([labels[k] for k in np.flatnonzero(several).tolist()])
        doubts.append(cautions.several_minima(likelihood.model, named))
    if doubts:
        warn(" ".join(doubts), MultipleMinimaWarning)
    return ends


def _open_ends(labels: Sequence[str], ends: Array, closed: Flags) -> Iterator[str]:
    """A sentence for each end that did not meet the cut-off, and the parameters that share it."""
    sharing: dict[tuple[int, float], list[str]] = {}
    for k, side in np.argwhere(~closed).tolist():
        sharing.setdefault((side, ends[k, side]), []).append(labels[k])
    for (side, end), names in sharing.items():
        which = ("lower", "upper")[side]
        yield f"The {which} end of the interval for {cautions.listed(names)} is {end:g}."


def accepted_pieces(
    profiler: Profiler, restriction: Restriction, critical_value: float, label: str
) -> Array:
    """The (k, 2) disjoint pieces found, in order."""
    model, cutoff = profiler.likelihood.model, _cutoff(profiler, critical_value)
    cautions.warn_of_profile(model, len(profiler.theta) - 1)
    (around,), _, several = profiler.intervals([restriction], np.array([cutoff]))
    if several.any():
        warn(cautions.several_minima(model, label), MultipleMinimaWarning)
    pieces = np.vstack([around, profiler.other_pieces(restriction, cutoff, around, thorough=True)])
    merged: list[Array] = []
    for piece in _within_bounds(profiler, [restriction], pieces[pieces[:, 0].argsort()]):
        if merged and piece[0] <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], piece[1])
        else:
            merged.append(piece)
    return np.array(merged)


def region_boundary(
    profiler: SmoothProfiler, positions: list[int], critical_value: float, n_points: int
) -> Array:
    """Search along rays that are evenly spaced in the metric of the covariance."""
    model = profiler.likelihood.model
    assert profiler.factor is not None
    cautions.warn_of_profile(model, len(model.names) - 2)
    angles = np.linspace(0, 2 * np.pi, n_points, endpoint=False)
    root = r_factor(profiler.factor[positions].T)
    root *= np.sign(root.diagonal())[:, None]
    directions = np.column_stack([np.cos(angles), np.sin(angles)]) @ root
    pair = Restriction.picking(positions, len(model.names))
    cutoffs = np.full(n_points, _cutoff(profiler, critical_value))
    boundary, closed, several = profiler.search.ends([pair], directions, cutoffs)
    what = f"region for {tuple(model.names[k] for k in positions)}"
    if n_open := np.count_nonzero(~closed):
        what_is_open = f"The {what} reaches the end of the parameters' range on {n_open} rays."
        cautions.warn_unbounded(profiler.likelihood, what_is_open, np.array([critical_value]))
    if several.any():
        warn(cautions.several_minima(model, f"the {what}"), MultipleMinimaWarning)
    return boundary.clip(*model.bounds[positions].T)
