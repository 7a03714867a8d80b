"""Data for which the estimates would be infinite or not unique."""

import numpy as np

from elframe.toolkit import Array, check_full_rank, check_not_separated
from elframe_casecontrol._margins import Crossed, Observed, distinct
from elframe_casecontrol._risk import LinearRisk
from elframe_casecontrol._study import Group, Study

_FEW_CELLS = 16
_SPREAD = 300


def check_estimable(study: Study, risk: LinearRisk, margins: Crossed | Observed) -> None:
    """Raise a ValueError that names the collinear terms, the separating ones or the empty cells."""

    def terms(genes: Array, exposures: Array) -> Array:
        return risk.gradient(risk.points(genes, exposures), risk.start).T

    cases, controls = terms(*_present(study.cases)), terms(*_present(study.controls))
    if isinstance(margins, Crossed):
        genes, exposures = (_spread(margin) for margin in _present(study.controls))
        pairs = np.repeat(genes, len(exposures), axis=0), np.tile(exposures, (len(genes), 1))
        controls = np.vstack([controls, terms(*pairs)])
    try:
        check_full_rank(np.vstack([cases, controls]), risk.names, "The terms", "Drop one of them.")
        check_not_separated(cases, controls, risk.names)
    except ValueError as error:
        raise ValueError(f"{error}{_empty_cells(study, isinstance(margins, Crossed))}") from None


def _present(group: Group) -> tuple[Array, Array]:
    return group.genes[group.counts > 0], group.exposures[group.counts > 0]


def _spread(margin: Array) -> Array:
    """A margin's distinct values; of many, a spread that includes each column's extremes."""
    values = distinct(margin)[0]
    evenly = np.linspace(0, len(values) - 1, _SPREAD).astype(np.intp)
    return np.asarray(values[np.unique([*evenly, *values.argmin(axis=0), *values.argmax(axis=0)])])


def _empty_cells(study: Study, crossed: bool) -> str:
    groups = {"cases": _present(study.cases), "controls": _present(study.controls)}
    genes, exposures = (distinct(np.vstack(m))[0] for m in zip(*groups.values(), strict=True))
    if len(genes) * len(exposures) > _FEW_CELLS:
        return ""
    empty = []
    for what, (own_genes, own_exposures) in groups.items():
        for gene, exposure in ((g, e) for g in genes for e in exposures):
            same = (own_genes == gene).all(axis=1), (own_exposures == exposure).all(axis=1)
            by_margins = crossed and what == "controls"
            if not (same[0].any() and same[1].any() if by_margins else (same[0] & same[1]).any()):
                cell = zip(study.gene_names + study.exposure_names, [*gene, *exposure], strict=True)
                empty.append(f"no {what} have " + " and ".join(f"{k} = {v:g}" for k, v in cell))
    return f" Empty cells: {'; '.join(empty)}." if empty else ""
