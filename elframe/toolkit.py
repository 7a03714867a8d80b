"""Parts for plugin authors: reading data, derivatives, results and parallel work."""

from elframe._errors import quietly, suggest, warn
from elframe._extras import get_axes, plot_pvalue, require
from elframe._inference.hypothesis import Replicates
from elframe._inputs import as_floats, check_count, check_level, check_number
from elframe._jacobian import Jacobian, OuterJacobian
from elframe._linalg import check_full_rank, independent_columns, r_factor
from elframe._model import Model
from elframe._parallel import Progress, fix_seed, run_tasks
from elframe._plugins.example import Example
from elframe._profile.sensitivity import Sensitivity
from elframe._results import Result
from elframe._sample import (
    Sample,
    SampleEquation,
    check_same_columns,
    join_labels,
    read_sample,
    weights_by_sample,
)
from elframe._separation import check_not_separated
from elframe._table import Report
from elframe._types import Array, Indices, Seed

__all__ = [
    "Array",
    "Example",
    "Indices",
    "Jacobian",
    "Model",
    "OuterJacobian",
    "Progress",
    "Replicates",
    "Report",
    "Result",
    "Sample",
    "SampleEquation",
    "Seed",
    "Sensitivity",
    "as_floats",
    "check_count",
    "check_full_rank",
    "check_level",
    "check_not_separated",
    "check_number",
    "check_same_columns",
    "fix_seed",
    "get_axes",
    "independent_columns",
    "join_labels",
    "plot_pvalue",
    "quietly",
    "r_factor",
    "read_sample",
    "require",
    "run_tasks",
    "suggest",
    "warn",
    "weights_by_sample",
]
