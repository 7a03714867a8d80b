"""Parts for plugin authors: reading data, derivatives, results and parallel work."""

from elframe._data.checks import (
    check_count,
    check_level,
    check_number,
    check_numbers,
    check_positive,
    check_probability,
)
from elframe._data.containers import column_names, select_columns
from elframe._data.floats import as_floats
from elframe._data.frame import read_frame
from elframe._data.groups import Groups
from elframe._data.labels import join_labels, list_rows
from elframe._data.native import take_rows, without_column
from elframe._data.parameters import in_order, read_bounds, read_start
from elframe._data.sample import Sample, SampleEquation, read_sample
from elframe._data.several_samples import (
    TwoSampleEquation,
    check_same_columns,
    join_inputs,
    read_two_samples,
)
from elframe._data.weights import weights_by_sample
from elframe._equation.beside import read_beside
from elframe._equation.capabilities import Capabilities
from elframe._equation.jacobian import Jacobian, OuterJacobian
from elframe._equation.model import Model
from elframe._equation.quantity import Quantity
from elframe._equation.wrapper import EquationWrapper
from elframe._errors import quietly, suggest, warn
from elframe._inference.resampled import Replicates
from elframe._inference.sensitivity import Sensitivity
from elframe._output.axes import get_axes, plain_text, plot_pvalue
from elframe._output.intervals import plot_intervals
from elframe._output.labels import label_text, plain_labels
from elframe._output.results import Result
from elframe._output.simulated import SimulatedLaw
from elframe._output.table import Report, TabularResult
from elframe._plugins.example import Example
from elframe._solver.derivatives import Derivatives, Slopes, envelope_derivatives
from elframe._solver.separation import check_not_separated
from elframe._support.extras import require
from elframe._support.linalg import check_full_rank, independent_columns, r_factor
from elframe._support.parallel import Progress, fix_seed, run_tasks
from elframe._support.types import Array, Indices, Seed

__all__ = [
    "Array",
    "Capabilities",
    "Derivatives",
    "EquationWrapper",
    "Example",
    "Groups",
    "Indices",
    "Jacobian",
    "Model",
    "OuterJacobian",
    "Progress",
    "Quantity",
    "Replicates",
    "Report",
    "Result",
    "Sample",
    "SampleEquation",
    "Seed",
    "Sensitivity",
    "SimulatedLaw",
    "Slopes",
    "TabularResult",
    "TwoSampleEquation",
    "as_floats",
    "check_count",
    "check_full_rank",
    "check_level",
    "check_not_separated",
    "check_number",
    "check_numbers",
    "check_positive",
    "check_probability",
    "check_same_columns",
    "column_names",
    "envelope_derivatives",
    "fix_seed",
    "get_axes",
    "in_order",
    "independent_columns",
    "join_inputs",
    "join_labels",
    "label_text",
    "list_rows",
    "plain_labels",
    "plain_text",
    "plot_intervals",
    "plot_pvalue",
    "quietly",
    "r_factor",
    "read_beside",
    "read_bounds",
    "read_frame",
    "read_sample",
    "read_start",
    "read_two_samples",
    "require",
    "run_tasks",
    "select_columns",
    "suggest",
    "take_rows",
    "warn",
    "weights_by_sample",
    "without_column",
]
