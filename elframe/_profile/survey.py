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
        useful = (m for m in outposts if m.value < ray.floor + 3 * beam.MARGIN)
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
                minima, plateau, lost = inner.reading
                inner.reading = self._read(minima + found, [lost] if lost else [], plateau, target)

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
        errors = last.distance / ray.unit
        growth = 1.4 if errors < 12 else 2.0 if errors < 100 else 8.0
        distance = min(max(errors + 0.5, growth * errors) * ray.unit, ray.limit)
        target, far = ray.target(distance), distance > max(self.core, 2 * _CORE_REACH * ray.unit)
        valleys = last.reading.minima[: _FAR_WIDTH if far else _WIDTH]
        inherited, stopped = beam.carry(path, valleys, target)
        joining = [m for at, m in self._outposts if (last.distance or -np.inf) < at <= distance]
        found = beam.distinct(inherited + beam.carry(path, joining, target, lowest_first=False)[0])
        if self._wide and not far and found and found[0].value < ray.floor + FAR_RISE:
            found += [m for valley in found[:2] for m in beam.beside(path, valley, target)]
        reading = self._read(found, stopped, last.reading.plateau, target)
        unsettled = reading.lost or reading.plateau is not last.reading.plateau
        if unsettled and valleys[0].value < reading.value and self._astray(valleys[0], _ASTRAY / 2):
            reading = Reading(reading.minima, valleys[0])  # the way from it is noise
        self._stations.append(Station(distance, reading, inherited))
        return True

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
        plateau = outer.reading.plateau
        if plateau is None or self.ray.distance(plateau) > distance:
            plateau = inner.reading.plateau
        arrived, stopped = beam.carry(self._path, inner.reading.minima, target)
        others = outer.reading.minima if stopped else outer.newcomers
        arrived += beam.carry(self._path, others, target, lowest_first=False)[0]
        return self._read(arrived, stopped, plateau, target)

    def _read(
        self, rough: list[Minimum], stopped: list[Minimum], plateau: Minimum | None, target: Array
    ) -> Reading:
        """Settle the valleys at a target, and judge those that stopped short of it."""
        minima = beam.settle(self._path, rough, target)
        while minima and not minima[0].converged and self._astray(minima[0]):
            stopped = [*stopped, minima.pop(0)]
        lowest, lost = minima[0].value if minima else np.inf, None
        for end in sorted(stopped, key=lambda m: -m.value):
            if end.value < min(lowest, plateau.value if plateau else np.inf) - 1e-3:
                ends_well = self._astray(end) or self._has_levelled(end)
                plateau, lost = (end, None) if ends_well else (plateau, end)
        kept = [m for m in minima[:_WIDTH] if m.value < lowest + beam.MARGIN]
        return Reading(kept, plateau if plateau and plateau.value < lowest else None, lost)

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
