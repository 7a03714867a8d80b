"""The careful profile: every valley found along a ray, carried from station to station.

The stations do not depend on the value tested or on the cut-off. So the profile is one function,
which a test evaluates and an interval inverts, and the two cannot settle in different valleys.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import attrs
import numpy as np

from elframe._profile import beam
from elframe._profile.descent import Minimum
from elframe._profile.ray import Ray
from elframe._types import Array

FAR_RISE = 50.0
"""Above this the p-value is nil in any valley, so no other is looked for."""
AT_THE_HULL = 8.0
"""On the way out of the hull the statistic rises by more than this; on a lost way it does not."""
_WIDTH, _FAR_WIDTH = 4, 2  # how many valleys a station carries on
_CORE_RISE, _CORE_REACH = 6.0, 8.0
_ASTRAY = 20.0  # standard errors
# A valley that cannot be followed has levelled off if it is so many standard errors out, and the
# last doubling of the distance changed it by less than so much.
_LEVEL = ((2.0, 1e-3), (10.0, 0.05))


class Reading(NamedTuple):
    """The profile at one target."""

    minima: list[Minimum]
    """Lowest first."""
    plateau: Minimum | None = None
    """Where a lower valley levelled off or met the limits of floats; it stands for all beyond."""
    lost: Minimum | None = None
    """The end of a lower valley that could not be followed here for another reason."""
    remote: float = np.inf
    """The lowest statistic met so far that does not count, being due to added rows alone."""

    @property
    def lowest(self) -> Minimum | None:
        return self.plateau or next(iter(self.minima), None)

    @property
    def value(self) -> float:
        return np.inf if (lowest := self.lowest) is None else lowest.value


@attrs.define
class Station:
    distance: float
    reading: Reading
    inherited: list[Minimum]
    """The valleys that came from the station before."""

    @property
    def newcomers(self) -> list[Minimum]:
        return [m for m in self.reading.minima if not any(beam.same(m, k) for k in self.inherited)]


class Survey:
    """Stations along a ray. ``wide`` looks for other valleys, from ``outposts`` among others."""

    def __init__(self, ray: Ray, outposts: Iterable[Minimum], *, wide: bool) -> None:
        self.ray, self._path, self._wide = ray, ray.path, wide
        self._stations = [Station(0.0, Reading([ray.origin]), [ray.origin])]
        useful = (m for m in outposts if m.value < ray.floor + FAR_RISE / 2)
        self._outposts = [(ray.distance(minimum), minimum) for minimum in useful]
        self.core = np.inf if wide else 0.0
        """Up to this distance, valleys are carried inwards as well as outwards."""
        if wide:
            self._survey_core()

    def _survey_core(self) -> None:
        ray = self.ray
        low = [distance for distance, m in self._outposts if m.value < ray.floor + _CORE_RISE]
        farthest = min(max(low, default=0.0), 100 * ray.unit)
        for station in self.stations():
            high = station.reading.value > ray.floor + _CORE_RISE
            if station.distance >= farthest and (high or station.distance > _CORE_REACH * ray.unit):
                break
        self.core = self._stations[-1].distance
        for inner, outer in zip(self._stations[-2:0:-1], self._stations[:1:-1], strict=True):
            target = ray.target(inner.distance)
            if found := beam.carry(self._path, outer.newcomers, target, lowest_first=False)[0]:
                past = inner.reading
                others, stopped = past.minima[1:] + found, [past.lost] if past.lost else []
                inner.reading = self._read(past.minima[:1], others, stopped, past, target)

    def stations(self) -> Iterator[Station]:
        """From the estimate outwards, until the ray or every valley has ended."""
        k = 0
        while k < len(self._stations) or self._extend():
            yield self._stations[k]
            k += 1

    def _extend(self) -> bool:
        ray, path, last = self.ray, self._path, self._stations[-1]
        if last.distance == ray.limit or not last.reading.minima:
            return False
        distance = self._after(last.distance)
        far = distance > max(self.core, 2 * _CORE_REACH * ray.unit)
        valleys = last.reading.minima[: _FAR_WIDTH if far else _WIDTH]
        inherited, stopped = beam.carry(path, valleys, ray.target(distance))
        low = self._wide and not far and valleys[0].value < ray.floor + FAR_RISE / 2
        if low and not inherited and stopped[0].value > valleys[0].value + AT_THE_HULL:
            # Stop short of the hull, for another valley may branch off just before it.
            distance = 0.4 * last.distance + 0.6 * ray.distance(stopped[0])
            inherited, stopped = beam.carry(path, valleys, ray.target(distance))
        target = ray.target(distance)
        joining = [m for at, m in self._outposts if (last.distance or -np.inf) < at <= distance]
        others = inherited[1:] + beam.carry(path, joining, target, lowest_first=False)[0]
        lowest = beam.distinct(inherited[:1] + [m for m in others if not self._astray(m)])[:2]
        if self._wide and not far and beam.lowest_value(lowest) < ray.floor + FAR_RISE:
            others += [m for valley in lowest for m in beam.beside(path, valley, target)]
        reading = self._read(inherited[:1], others, stopped, last.reading, target)
        unsettled = reading.lost or reading.plateau is not last.reading.plateau
        if unsettled and valleys[0].value < reading.value and self._astray(valleys[0], _ASTRAY / 2):
            reading = reading._replace(plateau=valleys[0], lost=None)  # the way on is noise
        self._stations.append(Station(distance, reading, inherited))
        return True

    def _after(self, distance: float) -> float:
        errors = distance / self.ray.unit
        growth = 1.4 if errors < 12 else 2.0 if errors < 100 else 8.0
        return min(max(errors + 0.5, growth * errors) * self.ray.unit, self.ray.limit)

    def read(self, target: Array, distance: float) -> Reading:
        """The profile at a target, from the valleys of the stations on either side."""
        if distance > self.ray.limit * (1 + 1e-9):
            return Reading([])
        inner = self._stations[0]
        for outer in self.stations():
            if outer.distance >= min(distance, self.ray.limit) > 0:
                break
            inner = outer
        else:  # nothing gets this far
            return inner.reading
        past = outer.reading
        if past.plateau is None or self.ray.distance(past.plateau) > distance:
            past = past._replace(plateau=inner.reading.plateau)
        arrived, stopped = beam.carry(self._path, inner.reading.minima, target)
        others = outer.reading.minima if stopped else outer.newcomers
        others = arrived[1:] + beam.carry(self._path, others, target, lowest_first=False)[0]
        return self._read(arrived[:1], others, stopped, past, target)

    def _read(
        self,
        main: list[Minimum],
        others: list[Minimum],
        stopped: list[Minimum],
        past: Reading,
        target: Array,
    ) -> Reading:
        """Settle the valleys at a target, and judge those that stopped short of it.

        Where one row dwarfs the rest, added rows keep the statistic low whatever is tested. Such
        a place counts only if the ``main`` valley, the lowest so far, leads into it.
        """
        path, plateau = self._path, past.plateau
        minima = beam.settle(path, main, target)
        near = [m for m in others if not (self._astray(m) or (main and beam.same(m, main[0])))]
        near = beam.settle(path, near, target, beam.lowest_value(minima))
        remote = min(past.remote, beam.lowest_value([m for m in others + near if self._astray(m)]))
        minima = beam.distinct(minima + [m for m in near if not self._astray(m)])
        while minima and not minima[0].converged and self._astray(minima[0]):
            stopped = [*stopped, minima.pop(0)]
        lowest, lost = beam.lowest_value(minima), None
        for end in sorted(stopped, key=lambda m: -m.value):
            if end.value < min(lowest, plateau.value if plateau else np.inf) - 1e-3:
                ends_well = self._astray(end) or self._has_levelled(end)
                plateau, lost = (end, None) if ends_well else (plateau, end)
        kept = [m for m in minima[:_WIDTH] if m.value < beam.ceiling(lowest)]
        return Reading(kept, plateau if plateau and plateau.value < lowest else None, lost, remote)

    def _astray(self, minimum: Minimum, beyond: float = _ASTRAY) -> bool:
        """Whether added rows have let a valley run to where rounding governs it."""
        likelihood = self._path.likelihood
        if not likelihood.adjustment.adds_rows:
            return False
        errors = np.sqrt((likelihood.basis**2).sum(axis=1))
        strayed = (np.abs(minimum.point.theta - self.ray.origin.point.theta) / errors).max()
        return bool(strayed > beyond) or likelihood.saturation(minimum.point) > 0.01

    def _has_levelled(self, end: Minimum) -> bool:
        distance = self.ray.distance(end)
        change = abs(end.value - self.halfway_to(distance))
        return any(distance > beyond * self.ray.unit and change < most for beyond, most in _LEVEL)

    def halfway_to(self, distance: float) -> float:
        """The profile at the last station that is at most half as far."""
        nearer = [station for station in self._stations[1:] if 2 * station.distance <= distance]
        return (nearer or self._stations[:1])[-1].reading.value
