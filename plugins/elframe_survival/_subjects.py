"""Subjects' times and events: reading them, checking them, and splitting them by group."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from elframe.toolkit import Array, Indices, Sample, label_text, list_rows, read_sample, warn
from elframe_survival._life_table import LifeTable
from elframe_survival._likelihood import CensoredLikelihood


class Subjects:
    """One group. A subject is at risk at time u if ``entry < u <= time``."""

    def __init__(
        self, time: Array, event: NDArray[np.bool_], entry: Array | None, weights: Array
    ) -> None:
        self.time, self.event, self.entry, self.weights = time, event, entry, weights
        self.n, self.n_events = float(weights.sum()), float(weights @ event)
        self.last_time = float(time[weights > 0].max(initial=-np.inf))

    @classmethod
    def of(cls, sample: Sample, weights: Array | None) -> "Subjects":
        """From the checked columns "time", "event" and perhaps "entry"."""
        time, entry = sample["time"], sample.arrays.get("entry")
        event = read_events(sample["event"], sample.labels)
        if entry is not None:
            _check_entries(time, entry, sample.labels)
        subjects = cls(time, event, entry, np.ones(len(time)) if weights is None else weights)
        if subjects.n_events == 0:
            raise ValueError(
                "There are no events: event is 0 for every subject, so all are censored. "
                "Give 1 or True where the event was seen."
            )
        return subjects

    def take(self, rows: Indices) -> "Subjects":
        entry = None if self.entry is None else self.entry[rows]
        return Subjects(self.time[rows], self.event[rows], entry, self.weights[rows])

    @functools.cached_property
    def likelihood(self) -> CensoredLikelihood:
        return CensoredLikelihood(self.time, self.event, self.entry)

    @functools.cached_property
    def masses(self) -> Array:
        """The Kaplan-Meier mass of each subject."""
        return np.asarray(self.likelihood.base_probabilities(self.weights[None])[0])

    @functools.cached_property
    def life_table(self) -> LifeTable:
        dead = self.event & (self.weights > 0)
        times, positions = np.unique(self.time[dead], return_inverse=True)
        deaths = np.bincount(positions, self.weights[dead], len(times)).astype(np.float64)
        survivors = self.at_risk(times) - deaths
        return LifeTable(times, deaths, np.where(survivors > 1e-12 * self.n, survivors, 0.0))

    def at_risk(self, times: Array) -> Array:
        """The number at risk just before each time."""
        counts = _weight_from(self.time, self.weights, times)
        if self.entry is None:
            return counts
        return np.maximum(counts - _weight_from(self.entry, self.weights, times), 0.0)

    def survival_limits(self, times: Array, cutoff: float) -> Array:
        """The ends, shape (2, times), of the likelihood interval for survival beyond each time."""
        steps = np.searchsorted(self.life_table.times, times, side="right") - 1
        limits, early = np.ones((2, len(times))), steps < 0
        distinct, positions = np.unique(steps[~early], return_inverse=True)
        limits[:, ~early] = self.life_table.limits(distinct, cutoff)[:, positions]
        with np.errstate(divide="ignore"):  # with no death among R, the statistic is -2 R log S
            limits[0, early] = np.exp(-cutoff / (2 * self.at_risk(times[early])))
        return limits

    def extinction_note(self, until: float, where: str = "") -> str | None:
        """What to say if, by this time, everyone at risk has died before later subjects enter."""
        if self.entry is None:
            return None
        risk = self.likelihood.risk_sets(self.weights)
        if len(risk.extinct) == 0 or (time := self.time[risk.subjects[risk.extinct[0]]]) > until:
            return None
        return (
            f"Everyone at risk{where} has died by time {time:g}, before later subjects enter, so "
            "the estimated survival is 0 from there on. To condition on survival to a later time "
            "t, keep the subjects with time > t and pass entry=numpy.maximum(entry, t)."
        )


class Cohort(NamedTuple):
    """The subjects in each group; one group, of level None, if there is no ``group=``."""

    sample: Sample
    groups: tuple[Subjects, ...]
    levels: tuple[Any, ...]
    rows: tuple[Indices, ...]
    """The positions in the sample of each group's subjects."""

    @property
    def level_names(self) -> list[str]:
        return [label_text(level) for level in self.levels]

    @property
    def group_name(self) -> str:
        names = self.sample.columns.get("group")
        return ", ".join(names) if names else "group"

    def take(self, indices: Sequence[Indices]) -> "Cohort":
        """One subject for each of the chosen positions in each group."""
        groups = tuple(group.take(k) for group, k in zip(self.groups, indices, strict=True))
        return self._replace(
            groups=tuple(Subjects(g.time, g.event, g.entry, np.ones(len(g.time))) for g in groups),
            rows=tuple(rows[k] for rows, k in zip(self.rows, indices, strict=True)),
        )

    def where(self, k: int) -> str:
        """A phrase that places a remark in group k, if there are groups."""
        if "group" not in self.sample.groups:
            return ""
        return f" where {self.group_name} is {self.level_names[k]}"

    def warn_of_extinction(self, until: float) -> list[str]:
        """Warn of each risk set that dies out by this time, and return the messages."""
        found = (group.extinction_note(until, self.where(k)) for k, group in enumerate(self.groups))
        notes = [note for note in found if note]
        for note in notes:
            warn(note)
        return notes


def read_cohort(
    time: Any, event: Any, entry: Any, group: Any, weights: Any, nan_policy: str
) -> Cohort:
    data = {"time": time, "event": event} | given(entry=entry, group=group)
    sample = read_sample(
        data,
        vectors=["time", "event", "entry"],
        groups=["group"],
        weights=weights,
        nan_policy=nan_policy,
    )
    check_not_negative(sample)
    subjects = Subjects.of(sample, sample.weights)
    if group is None:
        return Cohort(sample, (subjects,), (None,), (np.arange(len(sample)),))
    ids = sample.groups["group"]
    present = np.flatnonzero(np.bincount(ids.codes, subjects.weights))
    rows = tuple(np.flatnonzero(ids.codes == k) for k in present)
    levels = tuple(ids.levels[k] for k in present)
    return Cohort(sample, tuple(map(subjects.take, rows)), levels, rows)


def given(**columns: Any) -> dict[str, Any]:
    """The optional columns that the caller gave."""
    return {name: value for name, value in columns.items() if value is not None}


def read_events(event: Array, labels: NDArray[Any]) -> NDArray[np.bool_]:
    """Flags for the subjects whose event was seen. Any coding but 0 and 1 is refused."""
    wrong = (event != 0) & (event != 1)
    if not wrong.any():
        return np.asarray(event == 1)
    codes = np.unique(event)
    if set(codes) <= {1, 2}:
        raise ValueError(
            "event is coded 1 and 2, but must be 1 or True for an event and 0 or False for a "
            "censored time. If 2 is the event, as in R's lung data, pass `status == 2`."
        )
    listed = ", ".join(f"{code:g}" for code in codes[:5]) + ", ..." * (len(codes) > 5)
    raise ValueError(
        f"event must be 1 or True for an event and 0 or False for a censored time, but it holds "
        f"{listed}; see {list_rows(wrong, labels)}. Pass a comparison such as `status == 2`, and "
        "give the time before the event."
    )


def check_not_negative(sample: Sample) -> None:
    for name in ("time", "entry"):
        if name in sample.arrays and (negative := sample[name] < 0).any():
            raise ValueError(
                f"{name} is negative in {list_rows(negative, sample.labels)}. Measure times from "
                "an origin that comes before all of them."
            )


def _check_entries(time: Array, entry: Array, labels: NDArray[Any]) -> None:
    if (late := entry > time).any():
        raise ValueError(
            f"entry is after the exit time in {list_rows(late, labels)}. A subject is at risk from "
            "entry to time, on one scale; correct those rows, or keep only those with time > entry."
        )
    if (never := entry == time).any():
        raise ValueError(
            f"entry equals the exit time in {list_rows(never, labels)}, so those subjects are "
            "never at risk. Keep only the rows with time > entry."
        )


def _weight_from(values: Array, weights: Array, thresholds: Array) -> Array:
    """The weight of the values at or above each threshold."""
    order = np.argsort(values)
    tails = np.append(np.cumsum(weights[order][::-1])[::-1], 0.0)
    return np.asarray(tails[np.searchsorted(values[order], thresholds)])
