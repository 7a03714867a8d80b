"""The data of a case-control study."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from elframe.toolkit import (
    Array,
    Indices,
    check_same_columns,
    read_sample,
    suggest,
    weights_by_sample,
)

Columns = str | Sequence[str] | None


@attrs.frozen(eq=False)
class Group:
    """The controls or the cases. A row with count c stands for c subjects."""

    genes: Array
    exposures: Array
    counts: Array
    labels: NDArray[Any]

    @property
    def subjects(self) -> Indices:
        """The row of each subject."""
        return np.repeat(np.arange(len(self.counts)), self.counts.astype(np.intp))

    def take(self, indices: Indices) -> "Group":
        counts = np.bincount(self.subjects[indices], minlength=len(self.counts))
        return attrs.evolve(self, counts=counts.astype(np.float64))


class Study(NamedTuple):
    controls: Group
    cases: Group
    gene_names: tuple[str, ...]
    exposure_names: tuple[str, ...]
    n_omitted: int


def split_by_status(frame: Any, status: str) -> tuple[Any, Any]:
    """Split a pandas or polars frame into (controls, cases) by a column of 0 and 1.

    The status column is left out of both.
    """
    values = np.asarray(_select(frame, [status], "the frame"), dtype=object)[:, 0]
    for odd in set(values) - {0, 1}:
        raise ValueError(f"{status!r} must be 0 for controls and 1 for cases, but holds {odd!r}.")
    rest = frame[[name for name in frame.columns if name != status]]
    controls, cases = (
        rest.loc[flags] if hasattr(rest, "loc") else rest.filter(flags)
        for flags in (values == 0, values == 1)
    )
    return controls, cases


def _select(frame: Any, names: Sequence[str], what: str) -> Any:
    if not hasattr(frame, "columns"):
        raise TypeError(f"To pick the columns {list(names)} by name, {what} must be a data frame.")
    for name in names:
        if name not in frame.columns:
            known = map(str, frame.columns)
            raise ValueError(f"There is no column {name!r} in {what}. {suggest(name, known)}")
    return frame[list(names)]


def read_study(
    controls: Any, cases: Any, gene: Columns, environment: Columns, weights: Any, nan_policy: str
) -> Study:
    if (gene is None) != (environment is None):
        raise ValueError("Give both gene= and environment=, or neither.")
    genes, exposures = ([x] if isinstance(x, str) else list(x or ()) for x in (gene, environment))
    if gene is not None and (not genes or not exposures or set(genes) & set(exposures)):
        raise ValueError("gene= and environment= must each name columns, and none in common.")
    data = {"controls": controls, "cases": cases}
    counts = [None] * 2 if isinstance(weights, str) else weights_by_sample(weights, tuple(data))
    groups, samples, split = [], {}, len(genes) or 1
    for (what, table), count in zip(data.items(), counts, strict=True):
        if isinstance(weights, str):
            count = _select(table, [weights], what)
            table = table[[name for name in table.columns if name != weights]]
        table = _select(table, genes + exposures, what) if genes else table
        samples[what] = sample = read_sample({what: table}, weights=count, nan_policy=nan_policy)
        matrix = sample[what]
        if not genes and matrix.shape[1] != 2:
            raise ValueError(
                f"{what} has {matrix.shape[1]} columns. Give two, the gene and then the "
                "environment, or name them with gene= and environment=."
            )
        frequencies = np.ones(len(sample)) if sample.weights is None else sample.weights
        if (frequencies % 1).any():
            raise ValueError(f"The weights of {what} are counts of subjects, so whole numbers.")
        groups.append(Group(matrix[:, :split], matrix[:, split:], frequencies, sample.labels))
    check_same_columns(samples)
    known = (
        samples["controls"].columns["controls"] or samples["cases"].columns["cases"] or ("g", "e")
    )
    n_omitted = sum(sample.n_omitted for sample in samples.values())
    return Study(groups[0], groups[1], known[:split], known[split:], n_omitted)
