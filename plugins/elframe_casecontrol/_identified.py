"""The identified model: the logistic score, with the controls' two margins crossed."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, Literal

import attrs
import numpy as np
from scipy import special

import elframe as el
from elframe.toolkit import Array, Jacobian, Quantity
from elframe_casecontrol._base import StudyEquation
from elframe_casecontrol._checks import check_estimable
from elframe_casecontrol._independence import Independence
from elframe_casecontrol._margins import MAX_PAIRS, Crossed, Observed
from elframe_casecontrol._risk import LinearRisk, Points, Terms, make_risk
from elframe_casecontrol._study import Columns, read_study
from elframe_jel import pseudo_values

_MAX_SCORING_STEPS = 60


class CaseControl(StudyEquation):
    """Pseudo-values of (n1 / n0) s (1 - pi) at a case, less s pi at a pair from the controls."""

    name = "case_control"

    def maximise(self) -> Array:
        """The root of the mean row, as the peak of the log likelihood whose gradient it is."""
        theta, best, step = self.start, -np.inf, np.zeros_like(self.start)
        shares = [counts / counts.sum() for counts in self.counts]
        pairs = [share / self.controls.n_samples for share in shares[:-1]]
        for _ in range(_MAX_SCORING_STEPS):
            value, score, information = 0.0, np.zeros(len(theta)), np.zeros((len(theta),) * 2)
            for group, sign, reach in (
                (self.controls, -1, pairs),
                (self.cases, 1, [self.ratio * shares[-1]]),
            ):
                for points, mass in group.weighted(reach):
                    odds = sign * self.log_odds(points, theta + step)
                    terms, miss = self.risk.gradient(points, theta + step), special.expit(-odds)
                    value += mass @ np.log1p(-miss)
                    score += sign * terms @ (mass * miss)
                    information += terms * (mass * miss * (1 - miss)) @ terms.T
            if not value >= best - 1e-12:
                step = step / 3
                continue
            theta, best = theta + step, value
            units = np.sqrt(information.diagonal()) + np.finfo(float).tiny
            step = np.linalg.lstsq(information / units / units[:, None], score / units)[0] / units
            if score @ step < 1e-14:
                return np.asarray(theta + step)
        return theta

    @property
    def weights(self) -> Array | None:
        counts = np.concatenate(self.counts)
        return None if (counts == 1).all() else counts

    @property
    def jacobian(self) -> Callable[[Array], Jacobian] | None:
        return functools.partial(_Slopes, self) if isinstance(self.risk, LinearRisk) else None

    @property
    def ratio(self) -> float:
        return self.sample_sizes[1] / self.sample_sizes[0]

    def log_odds(self, points: Points, theta: Array) -> Array:
        return np.asarray(self.risk.predictor(points, theta) + math.log(self.ratio))

    def combine(
        self, of_pair: Callable[[Points], Array], of_case: Callable[[Points], Array]
    ) -> Array:
        """The pseudo-values of the kernel of_pair + of_case, each of which gives (k, points)."""
        counts, means = self.counts, self.controls.means(of_pair) + self.cases.means(of_case)
        pairs, cases = (means[k] @ counts[k] / counts[k].sum() for k in (0, -1))
        totals = [mean.T + cases for mean in means[:-1]] + [means[-1].T + pairs]
        return pseudo_values(totals, weights=counts)

    def values(self, theta: Array) -> Array:
        def score(scale: float, sign: int, points: Points) -> Array:
            chance = special.expit(sign * self.log_odds(points, theta))
            return np.asarray(self.risk.gradient(points, theta) * (scale * chance))

        return self.combine(
            functools.partial(score, -1.0, 1), functools.partial(score, self.ratio, -1)
        )

    @property
    def description(self) -> dict[str, str]:
        independence = "not assumed" if isinstance(self.controls, Observed) else "assumed"
        controls, cases = map(str, self.sample_sizes)
        return {"controls": controls, "cases": cases, "independence": independence}

    @property
    def null_values(self) -> dict[str, float]:
        """Zero need not be special, or even identified, for the parameters of a general model."""
        return dict.fromkeys(self.names[1:], 0.0) if isinstance(self.risk, LinearRisk) else {}

    @property
    def equation_names(self) -> tuple[str, ...]:
        return tuple(self.names)

    @property
    def derived(self) -> list[Quantity] | None:
        """The odds ratio for one unit of each term."""
        if not isinstance(self.risk, LinearRisk):
            return None
        return [
            Quantity(f"odds ratio: {name}", row, transform=np.exp, null_value=0.0)
            for name, row in zip(self.names[1:], np.eye(len(self.names))[1:], strict=True)
        ]

    def notes(self, fit: el.Fit) -> list[str]:
        if isinstance(self.controls, Observed):
            return []
        test = Independence().diagnose(fit)
        return [
            "Independence of gene and environment among controls: "
            f"chi-squared = {test.statistic:.4g} on {test.df} df, p = {test.pvalue:.4g}.",
            *test.table.notes,
        ]


@attrs.frozen(eq=False)
class _Slopes(Jacobian):
    """For linear terms s, the kernel's derivative is -s s' pi (1 - pi); no (n, p, p) is formed."""

    equation: CaseControl
    theta: Array
    directions: Array | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        p = len(self.theta)
        columns = p if self.directions is None else self.directions.shape[1]
        return sum(map(len, self.equation.counts)), p, columns

    def along(self, directions: Array) -> Jacobian:
        combined = directions if self.directions is None else self.directions @ directions
        return attrs.evolve(self, directions=combined)

    def _factors(self, scale: float, points: Points) -> tuple[Array, Array, Array]:
        terms = self.equation.risk.gradient(points, self.theta)
        odds = np.exp(-np.abs(self.equation.log_odds(points, self.theta)))
        along = terms if self.directions is None else self.directions.T @ terms
        return terms, -scale * odds / (1 + odds) ** 2, along

    def pull(self, vector: Array) -> Array:
        def pulled(scale: float, points: Points) -> Array:
            terms, slope, along = self._factors(scale, points)
            return np.asarray(along * (vector @ terms * slope))

        ratio = self.equation.ratio
        return self.equation.combine(
            functools.partial(pulled, 1.0), functools.partial(pulled, ratio)
        )

    def total(self, weights: Array) -> Array:
        equation, counts = self.equation, self.equation.counts
        sizes = [count.sum() for count in counts]
        parts = np.split(weights, np.cumsum([len(count) for count in counts])[:-1])
        # A pseudo-value is U plus a multiple of (its own mean - U); collect what falls on U.
        own = [part * (sum(sizes) - 1) / (n - 1) for part, n in zip(parts, sizes, strict=True)]
        total = np.zeros(self.shape[1:])
        for group, scale, direct in (
            (equation.controls, 1.0, own[:-1]),
            (equation.cases, equation.ratio, own[-1:]),
        ):
            shared = weights.sum() - sum(part.sum() for part in direct)
            spread = [direct[0] + group.counts * (shared / group.counts.sum()), *direct[1:]]
            for points, reach in group.weighted(spread):
                terms, slope, along = self._factors(scale, points)
                total += (terms * (slope * reach)) @ along.T
        return total


def case_control(
    controls: Any,
    cases: Any,
    *,
    gene: Columns = None,
    environment: Columns = None,
    terms: Terms = None,
    model: Callable[..., Any] | None = None,
    names: Sequence[str] | None = None,
    beta: Any = None,
    independence: bool = True,
    weights: Any = None,
    max_pairs: float = MAX_PAIRS,
    nan_policy: Literal["raise", "omit"] = "raise",
) -> CaseControl:
    """Log odds ratios from a case-control study, using gene-environment independence in controls.

    The cases' density is exp(intercept + m(g, e, beta)) times the controls'. If independence
    fails, the interaction is biased; the summary tests it.

    Parameters
    ----------
    controls, cases
        Two columns each, the gene and then the environment; or frames, with the next two options.
    gene, environment
        The name of a column, or a list of names.
    terms
        The terms of m, as ``["g", "e", "g:e", "g^2"]`` in the columns' names, or a dict of
        functions of (g, e). By default every column, and every gene times every exposure.
    model, names, beta
        Instead, any vectorised ``m(g, e, beta)``, with names for beta or a first guess at it.
    independence
        If False, the slopes are those of logistic regression.
    weights
        Counts of subjects: a column's name, or a pair of arrays for controls and cases.
    max_pairs
        More distinct pairs of gene and exposure than this are refused at once.
    nan_policy
        ``"raise"``, or ``"omit"`` to drop subjects with a missing value in a column that is used.
    """
    study = read_study(controls, cases, gene, environment, weights, nan_policy)
    risk = make_risk(study, terms, model, names, beta)
    margins = (
        Crossed(study.controls, risk, max_pairs) if independence else Observed(study.controls, risk)
    )
    if isinstance(risk, LinearRisk):
        check_estimable(study, risk, margins)
    equation = CaseControl(study, risk, margins)
    with np.errstate(all="ignore"):
        equation.start = equation.maximise()
    return equation


def odds_ratios(fit: el.Fit, confidence_level: float = 0.95) -> el.Table:
    """The exponentials of a ``"case_control"`` fit's slopes, and of their profile intervals.

    Returns
    -------
    Table
        The columns ``odds_ratio``, ``low`` and ``high``, with a row for each term.
    """
    if not isinstance(getattr(fit, "equation", None), CaseControl):
        raise el.IncompatibleError("odds_ratios needs a fit of 'case_control'.")
    names = fit.names[1:]
    ends = np.array([fit.confidence_interval(confidence_level, parameter=name) for name in names])
    with np.errstate(over="ignore"):
        ratios, low, high = np.exp([fit.estimate[1:], *ends.T])
    title = f"Odds ratios, with {100 * confidence_level:g}% profile intervals"
    return el.Table({"odds_ratio": ratios, "low": low, "high": high}, list(names), title)
