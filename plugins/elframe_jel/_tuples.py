"""One pass over all tuples of a U-statistic, in memory that does not grow with their number."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from elframe.toolkit import Array, Indices, check_count

MAX_TUPLES = 1_000_000_000
_CHUNK = 1 << 15
_PROBES = 2000


class Tuples:
    """The tuples in a fixed order, so that any of them can be found from its number."""

    def __init__(self, samples: Sequence[Array], degree: int | Sequence[int]) -> None:
        listed = degree if isinstance(degree, Sequence) else [degree] * len(samples)
        if len(listed) != len(samples):
            raise ValueError(f"degree has {len(listed)} entries for {len(samples)} samples.")
        self.samples, self.degrees = samples, [check_count(m, "degree") for m in listed]
        self._shapes = list(zip(map(len, samples), self.degrees, strict=True))
        for k, (n, m) in enumerate(self._shapes):
            if n <= m:
                raise ValueError(f"Sample {k + 1} has {n} rows; degree {m} needs at least {m + 1}.")
        self.count = math.prod(math.comb(n, m) for n, m in self._shapes)
        self.owners = [k for k, m in enumerate(self.degrees) for _ in range(m)]
        self._tables: dict[tuple[int, int], Indices] = {}

    def check_size(self, limit: float, orderings: int = 1) -> None:
        if self.count * orderings > min(limit, 2**62):
            digits = math.log10(self.count * orderings)
            raise ValueError(
                f"The kernel would be evaluated on about 10^{digits:.1f} tuples, past the limit of "
                f"{limit:.3g}. Raise max_tuples= to go ahead, or use a subsample or an equation "
                "with a fast path, such as 'auc' or 'kendall'."
            )

    def positions(self, numbers: Indices) -> list[Indices]:
        """The observations in each place of the tuples, by the combinatorial number system."""
        places = []
        for n, m in self._shapes:
            numbers, rank = np.divmod(numbers, math.comb(n, m))
            for size in range(m, 1, -1):
                table = self._binomials(n - m + size, size)
                places.append(np.searchsorted(table, rank, side="right") - 1)
                rank = rank - table[places[-1]]
            places.append(rank)
        return places

    def _binomials(self, count: int, size: int) -> Indices:
        if (count, size) not in self._tables:
            self._tables[count, size] = np.array([math.comb(i, size) for i in range(count)])
        return self._tables[count, size]

    def arguments(self, places: Sequence[Indices]) -> list[Array]:
        return [self.samples[k][chosen] for k, chosen in zip(self.owners, places, strict=True)]


def kernel_means(
    samples: Sequence[Array],
    kernel: Callable[..., Any],
    degree: int | Sequence[int],
    *,
    max_tuples: float = MAX_TUPLES,
) -> list[Array]:
    """For each observation, the mean of a symmetric kernel over the tuples that hold it.

    Parameters
    ----------
    samples
        Arrays with one row for each observation.
    kernel
        Takes one array for each place in a tuple, the first sample's places first, and returns
        one value or one row for each tuple.
    degree
        How many observations of each sample a tuple holds.
    max_tuples
        A larger job is refused at once.
    """
    tuples = Tuples(samples, degree)
    tuples.check_size(max_tuples)
    sums: list[Array] = []
    for first in range(0, tuples.count, _CHUNK):
        places = tuples.positions(np.arange(first, min(first + _CHUNK, tuples.count)))
        values = np.asarray(kernel(*tuples.arguments(places)), dtype=np.float64)
        if not sums:
            origin = values[0].copy()  # summing differences from it keeps a constant kernel exact
            sums = [np.zeros((origin.size, len(sample))) for sample in samples]
        columns = (values - origin).reshape(len(values), -1).T
        for owner, chosen in zip(tuples.owners, places, strict=True):
            for total, column in zip(sums[owner], columns, strict=True):
                np.add.at(total, chosen, column)
    return [
        origin + total.T.reshape(-1, *origin.shape) / (tuples.count * m / total.shape[1])
        for total, m in zip(sums, tuples.degrees, strict=True)
    ]


class Symmetrised:
    """A kernel averaged over the orders of each sample's places."""

    def __init__(self, kernel: Callable[..., Any], degrees: Sequence[int]) -> None:
        self._kernel = kernel
        edges = itertools.pairwise(itertools.accumulate(degrees, initial=0))
        orders = itertools.product(*(itertools.permutations(range(*edge)) for edge in edges))
        self._orders = [list(itertools.chain(*order)) for order in orders]

    def __call__(self, *arguments: Array) -> Array:
        values = (self._kernel(*(arguments[k] for k in order)) for order in self._orders)
        return np.asarray(sum(np.asarray(v, dtype=np.float64) for v in values) / len(self._orders))


def check_kernel(kernel: Callable[..., Any], tuples: Tuples, *, symmetric: bool) -> None:
    """Try the kernel on a spread of tuples, and say what is wrong with it."""
    numbers = np.arange(tuples.count) if tuples.count <= _PROBES else None
    if numbers is None:
        numbers = np.random.default_rng(0).integers(tuples.count, size=_PROBES)
    arguments = tuples.arguments(tuples.positions(numbers))
    advice = (
        f"The kernel must be vectorised: it gets {len(arguments)} arrays with one row for each "
        "tuple, and returns one value or row for each. Write np.maximum(x, y) for max(x, y) and "
        "np.where for if."
    )
    try:
        values = np.asarray(kernel(*arguments), dtype=np.float64)
        fewer = np.asarray(kernel(*(a[:-1][:7] for a in arguments)), dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{advice} It raised {type(error).__name__}: {error}") from error
    if values.ndim not in (1, 2) or len(values) != len(numbers):
        raise ValueError(f"{advice} For {len(numbers)} tuples it returned shape {values.shape}.")
    if not _agree(fewer, values[:-1][:7], values):
        raise ValueError(f"{advice} Its value for one tuple depends on the others.")
    for k in range(len(arguments) - 1 if symmetric else 0):
        swapped = [*arguments[:k], arguments[k + 1], arguments[k], *arguments[k + 2 :]]
        same_sample = tuples.owners[k] == tuples.owners[k + 1]
        if same_sample and not _agree(np.asarray(kernel(*swapped), np.float64), values, values):
            raise ValueError(
                f"The kernel is not symmetric: swapping arguments {k + 1} and {k + 2} changes it. "
                "Pass symmetrize=True to average it over their orders."
            )


def _agree(first: Array, second: Array, scale: Array) -> bool:
    slack = 1e-9 * np.abs(np.where(np.isfinite(scale), scale, 0.0)).mean(axis=0)
    return first.shape == second.shape and np.allclose(first, second, 1e-9, slack, equal_nan=True)
