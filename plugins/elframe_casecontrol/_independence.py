"""A test of gene-environment independence among the controls."""

from typing import Any

import attrs
import numpy as np
from scipy import special

import elframe as el
from elframe.toolkit import Array, Report, independent_columns, plot_pvalue
from elframe_casecontrol._base import StudyEquation
from elframe_casecontrol._margins import distinct

_MOST_LEVELS = 5


@attrs.frozen(eq=False, repr=False)
class IndependenceReport(Report):
    statistic: float
    df: int
    pvalue: float

    def plot(self, ax: Any = None) -> Any:
        """Draw the statistic on its null distribution, and return the axes."""
        return plot_pvalue(ax, self.statistic, self.df, self.pvalue)


class Independence:
    """Test that gene and environment are independent among the controls of a case-control fit.

    For columns with at most five levels this is Pearson's chi-squared test. A column with more
    enters through its ranks and their squares, so the test sees trends in level and in spread.
    """

    def diagnose(self, fit: el.Fit) -> IndependenceReport:
        if not isinstance(fit.equation, StudyEquation):
            raise el.IncompatibleError(
                "The diagnostic 'independence' needs a fit of 'case_control'."
            )
        controls = fit.equation.study.controls
        present = controls.counts > 0
        counts = controls.counts[present]
        margins = controls.genes[present], controls.exposures[present]
        genes, exposures = (_scores(margin, counts) for margin in margins)
        df = genes.shape[1] * exposures.shape[1]
        statistic = float(counts.sum() * ((genes.T @ exposures) ** 2).sum()) if df else np.nan
        pvalue = float(special.chdtrc(df, statistic))
        notes = []
        if pvalue < 0.05:
            notes.append(
                "Independence is in doubt, and without it the interaction is biased: compare "
                "independence=False."
            )
        levels = [np.bincount(distinct(margin)[1], counts) for margin in margins]
        if (
            max(map(len, levels)) <= _MOST_LEVELS
            and levels[0].min() * levels[1].min() < 5 * counts.sum()
        ):
            notes.append("A cell expects fewer than 5 controls, so the test is rough and weak.")
        columns = {"statistic": [statistic], "df": [df], "pvalue": [pvalue]}
        table = el.Table(
            columns, None, "Independence of gene and environment among controls", notes
        )
        return IndependenceReport(table, (), statistic, df, pvalue)


def _scores(margin: Array, counts: Array) -> Array:
    """Orthonormal contrasts of a margin's columns, times the roots of the counts."""
    features = [np.ones(len(counts))]
    for column in margin.T:
        codes = np.unique(column, return_inverse=True)[1]
        shares = np.bincount(codes, counts) / counts.sum()
        ranks = (np.cumsum(shares) - shares / 2 - 0.5)[codes]
        few = len(shares) <= _MOST_LEVELS
        features += (
            [1.0 * (codes == k) for k in range(1, len(shares))] if few else [ranks, ranks**2]
        )
    matrix = np.column_stack(features) * np.sqrt(counts)[:, None]
    return np.asarray(np.linalg.qr(matrix[:, independent_columns(matrix)])[0][:, 1:])
