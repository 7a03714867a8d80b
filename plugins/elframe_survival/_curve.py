"""The Kaplan-Meier curve, with pointwise likelihood intervals."""

from typing import Any, Literal

import attrs
import numpy as np
from scipy import special

import elframe as el
from elframe.toolkit import Array, TabularResult, check_level, check_numbers, get_axes, plain_text
from elframe_survival._subjects import Cohort, Subjects, read_cohort


@attrs.frozen(eq=False, repr=False)
class SurvivalCurve(TabularResult):
    """Survival curves, which print as their table. `kaplan_meier` makes these.

    Attributes
    ----------
    table
        A row for each time in each group: ``group`` if there are groups, ``time``, ``at_risk`` just
        before it, the ``events`` and the ``censored`` since the row before, ``survival``,
        Greenwood's ``std. error``, ``low`` and ``high``. ``curve["low"]`` gives a column.
    confidence_level
        Of each interval apart.
    """

    table: el.Table
    confidence_level: float
    _cohort: Cohort

    def plot(self, ax: Any = None, *, at_risk: bool = True) -> Any:
        """Draw each whole curve with its intervals and censorings, and return the axes.

        With ``at_risk``, the numbers at risk stand under the ticks of the time axis.
        """
        ax, cohort = get_axes(ax), self._cohort
        grouped = "group" in cohort.sample.groups
        names = [plain_text(name) if grouped else "" for name in cohort.level_names]
        colours = [
            _draw(ax, group, self.confidence_level, name)
            for group, name in zip(cohort.groups, names, strict=True)
        ]
        (time_name,) = cohort.sample.names("time", "time")
        ax.set(xlabel=plain_text(time_name), ylabel="survival", ylim=(0, 1.02))
        ax.set_xlim(left=min(map(_origin, cohort.groups)))
        if grouped:
            ax.legend(title=plain_text(cohort.group_name))
        if at_risk:
            _write_numbers_at_risk(ax, cohort.groups, names, colours)
        return ax


def _origin(group: Subjects) -> float:
    return 0.0 if group.entry is None else float(group.entry.min())


def _cutoff(level: float) -> float:
    return float(special.chdtri(1, 1 - level))


def _exit_times(group: Subjects) -> Array:
    return np.unique(group.time[group.weights > 0])


def _columns(group: Subjects, times: Array, level: float) -> dict[str, Array]:
    table = group.life_table
    n_steps = np.searchsorted(table.times, times, side="right")
    low, high = group.survival_limits(times, _cutoff(level))
    estimates = {
        "survival": np.append(1.0, table.survival)[n_steps],
        "std. error": np.append(0.0, table.greenwood_errors())[n_steps],
        "low": low,
        "high": high,
    }
    for column in estimates.values():
        column[times > group.last_time] = np.nan
    rows = np.searchsorted(times, group.time)
    counts = {
        "at_risk": group.at_risk(times),
        "events": np.bincount(rows, group.weights * group.event, len(times) + 1)[:-1],
        "censored": np.bincount(rows, group.weights * ~group.event, len(times) + 1)[:-1],
    }
    if not (group.weights % 1).any():
        counts = {name: column.astype(np.int64) for name, column in counts.items()}
    return {"time": times, **counts, **estimates}


def _draw(ax: Any, group: Subjects, level: float, label: str) -> Any:
    columns = _columns(group, np.union1d(_exit_times(group), _origin(group)), level)
    times, survival = columns["time"], columns["survival"]
    (line,) = ax.step(times, survival, where="post", label=label)
    colour, marked = line.get_color(), columns["censored"] > 0
    # Before the first death the limit follows the number at risk, which changes just after an exit.
    low = columns["low"]
    before_first_death = survival[:-1] == 1
    later = np.nextafter(times[:-1][before_first_death], np.inf)
    low[:-1][before_first_death] = group.survival_limits(later, _cutoff(level))[0]
    ax.fill_between(times, low, columns["high"], step="post", color=colour, alpha=0.2, linewidth=0)
    ax.plot(times[marked], survival[marked], "|", color=colour, rasterized=marked.sum() > 10_000)
    return colour


def _write_numbers_at_risk(
    ax: Any, groups: tuple[Subjects, ...], names: list[str], colours: list[Any]
) -> None:
    left, right = ax.get_xlim()
    ticks = np.array([tick for tick in ax.get_xticks() if left <= tick <= right])
    ax.set_xticks(ticks)

    def write(text: str, time: float, line: float, indent: float = 0.0, **style: Any) -> None:
        ax.annotate(
            text,
            (time, 0),
            xycoords=("data", "axes fraction"),
            xytext=(indent, -48 - 13 * line),
            textcoords="offset points",
            annotation_clip=False,
            **style,
        )

    write("Number at risk", left, 0, ha="left")
    for line, (group, name, colour) in enumerate(zip(groups, names, colours, strict=True), 1):
        write(name, left, line, -22, ha="right", color=colour)
        for tick, count in zip(ticks, group.at_risk(ticks), strict=True):
            write(f"{round(count, 1):.12g}", tick, line, ha="center", color=colour)


def kaplan_meier(
    time: Any,
    event: Any,
    *,
    entry: Any = None,
    group: Any = None,
    times: Any = None,
    confidence_level: float = 0.95,
    weights: Any = None,
    nan_policy: Literal["raise", "omit"] = "raise",
) -> SurvivalCurve:
    """The Kaplan-Meier curve of each group, with a likelihood interval at each time.

    Each interval is that of ``elframe.fit("survival", ..., at=time)``. They are not simultaneous.

    Parameters
    ----------
    time
        Each subject's time of death or censoring.
    event
        1 or True for a death, 0 or False for a censored time.
    entry
        Each subject's time of coming under observation, for left truncation.
    group
        A column with any number of levels.
    times
        The times to tabulate; by default every time of death or censoring. Estimates beyond a
        group's follow-up are NaN.
    confidence_level
        Between 0 and 1.
    weights
        Frequencies.
    nan_policy
        ``"raise"``, or ``"omit"`` to drop the subjects with a missing value.

    Examples
    --------
    >>> from elframe_survival import kaplan_meier
    >>> curve = kaplan_meier([1, 2, 2, 3, 5], [1, 1, 0, 1, 0])
    >>> curve["survival"].round(2)
    array([0.8, 0.6, 0.3, 0.3])
    """
    level = check_level(confidence_level)
    cohort = read_cohort(time, event, entry, group, weights, nan_policy)
    if times is not None:
        times = np.unique(check_numbers(times, "times"))
        if times[0] < 0:
            raise ValueError(f"times must not be negative; got {times[0]:g}.")
    parts = [_columns(g, _exit_times(g) if times is None else times, level) for g in cohort.groups]
    columns: dict[str, Any] = {}
    if group is not None:
        levels = np.fromiter(cohort.levels, object, len(parts))
        columns["group"] = np.repeat(levels, [len(part["time"]) for part in parts])
    columns |= {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    n, n_events = np.sum([(g.n, g.n_events) for g in cohort.groups], axis=0)
    title = (
        f"Kaplan-Meier curve\nn = {n:.12g}, events {n_events:.12g}, "
        f"{100 * level:g}% pointwise likelihood intervals"
    )
    notes = cohort.warn_of_extinction(np.inf)
    if cohort.sample.n_omitted:
        notes.append(f"Rows omitted for missing values: {cohort.sample.n_omitted}.")
    return SurvivalCurve(el.Table(columns, None, title, notes), level, cohort)
