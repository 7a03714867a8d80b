"""The option ``cluster=`` of the regressions."""

import math
from collections.abc import Sequence
from typing import Any

import elframe as el
from elframe.toolkit import warn
from elframe_classic._tables import names_of
from elframe_sampling import clusters


def check_one_way(cluster: Any, table: Any) -> None:
    """Several columns would be crossed into small clusters, where two-way clustering is meant."""
    n_columns = (
        len(cluster) if isinstance(cluster, dict) else math.prod(getattr(cluster, "shape", ())[1:])
    )
    if isinstance(cluster, list | tuple) and (columns := names_of(table)):
        are_names = all(isinstance(name, str) and name in columns for name in cluster)
        n_columns = len(cluster) if are_names and len(set(cluster)) == len(cluster) else 1
    if n_columns > 1:
        raise ValueError(
            "cluster takes one column; there is no two-way clustering. For nested clusters, give "
            "the outer ones; for the cells of several columns, make one column of them."
        )


def warn_of_lags(by_order: Sequence[str]) -> None:
    """In a panel, each cluster's first row would take a value from the cluster before it."""
    if across := [text for text in by_order if "groupby" not in text]:
        warn(
            f"{across[0]} follows the order of the whole table, so it reaches from one cluster "
            "into the next. Within clusters, write I(x.groupby(ids).shift()) for a lag. If the "
            "table is one series, make it a column first."
        )


def clustered(equation: el.EstimatingEquation, cluster: Any) -> el.EstimatingEquation:
    """The equation summed within clusters, given an id for each row of its input; or as it is."""
    return equation if cluster is None else clusters(equation, cluster)
