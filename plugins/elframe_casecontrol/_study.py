"""The data of a case-control study."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from elframe.toolkit import (
    Array,
    Indices,
    as_floats,
    check_same_columns,
    column_names,
    join_inputs,
    read_sample,
    select_columns,
    take_rows,
    weights_by_sample,
    without_column,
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
    kept: Indices
    input_index: Any


def split_by_status(frame: Any, status: str) -> tuple[Any, Any]:
    """Split a table into (controls, cases), of its own kind, by a column of 0 and 1.

    The status column is left out of both.
    """
    values = as_floats(select_columns(frame, [status], "The frame"), "status")[:, 0]
    for odd in values[(values != 0) & (values != 1)][:1]:
        raise ValueError(
            f"{status!r} must be 0 for controls and 1 for cases, but holds "
            f"{'a missing value' if np.isnan(odd) else format(odd, 'g')}."
        )
    rest = without_column(frame, status)
    controls, cases = np.flatnonzero(values == 0), np.flatnonzero(values == 1)
    return take_rows(rest, controls), take_rows(rest, cases)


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
        names = genes + exposures
        if isinstance(weights, str):
            count = select_columns(table, [weights], f"{what}, in which weights= names a column,")
            names = names or [name for name in column_names(table, what) if name != weights]
        samples[what] = sample = read_sample(
            {what: select_columns(table, names, what) if names else table},
            weights=count,
            nan_policy=nan_policy,
            whole_weights=True,
        )
        matrix = sample[what]
        if not genes and matrix.shape[1] != 2:
            raise ValueError(
                f"{what} has {matrix.shape[1]} columns. Give two, the gene and then the "
                "environment, or name them with gene= and environment=."
            )
        columns = matrix[:, :split], matrix[:, split:]
        groups.append(Group(*columns, sample.frequencies, sample.labels))
    check_same_columns(samples)
    known = (
        samples["controls"].columns["controls"] or samples["cases"].columns["cases"] or ("g", "e")
    )
    n_omitted = sum(sample.n_omitted for sample in samples.values())
    kept, index = join_inputs(samples.values())
    return Study(groups[0], groups[1], known[:split], known[split:], n_omitted, kept, index)
