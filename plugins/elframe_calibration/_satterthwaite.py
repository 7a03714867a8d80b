"""A small-sample cut-off from the rows' one-step deletions.

Near the estimate the statistic is a Wald statistic with the sandwich variance sum(e e'), where e
is a row's influence on the q tested quantities. That variance is biased and noisy. The deletions d
measure both faults, as in Bell and McCaffrey's (2002) correction of the Wald test:

- The scale s is the mean eigenvalue of sum(d e') relative to sum(e e').
- A Wishart matrix on nu = n q (q + 1) / (b2 - q + c b1) degrees of freedom is as noisy, where b1
  and b2 are Mardia's skewness and kurtosis of the d. The b1 allows for the variance's moving with
  the estimate; its factor c = 1 + 1 / q was chosen by simulation.

The statistic is compared with s times Hotelling's T^2(q, nu). For q = 1 that is s F(1, nu).
"""

from collections.abc import Sequence

import attrs
import numpy as np

import elframe as el
from elframe.toolkit import Array, Model, quietly
from elframe_calibration._deletion import SINGULAR, Deletions, deletions_of
from elframe_calibration._laws import HotellingLaw

_WORTH_ADVICE = 1.3
# One outlier drives nu to 1 and the cut-off into the hundreds, which buys no coverage.
_FEWEST_DF = 3.0


@attrs.frozen
class Satterthwaite:
    """A small-sample cut-off from the rows' leverage, skewness and kurtosis, with no resampling.

    The statistic is compared with s F(1, nu), or Hotelling's form of it for several restrictions.
    Each tested quantity has its own s and nu, and the law tends to chi-squared as n grows. It needs
    independent rows and a smooth equation, and no adjuster. The rule is elframe's own: it rests on
    simulations, not on published theory.
    """

    name = "satterthwaite"

    def calibrate(self, hypothesis: el.Hypothesis) -> HotellingLaw:
        if reason := objection(hypothesis):
            raise el.IncompatibleError(f"The calibrator 'satterthwaite' {reason}")
        return _law(hypothesis)

    @staticmethod
    def advise(
        hypotheses: Sequence[el.Hypothesis], critical_values: Array, confidence_level: float
    ) -> str | None:
        """A line for the summary, if this cut-off is over 30% above one that is in use."""
        first = hypotheses[0]
        if _objection_to_rows(first.model):
            return None
        try:
            with quietly(), np.errstate(all="ignore"):
                laws = [_law(hypothesis) for hypothesis in hypotheses]
                ratios = [law.critical_value(confidence_level) for law in laws] / critical_values
        except (ValueError, el.ConvergenceError):
            return None
        if not (count := int((ratios > _WORTH_ADVICE).sum())):
            return None
        which = "The interval is" if len(ratios) == 1 else "The intervals are"
        if count < len(ratios):
            which = f"{count} of the {len(ratios)} intervals {'is' if count == 1 else 'are'}"
        remedy = 'calibrator="satterthwaite"' + ', adjuster="none"' * (first.adjuster != "none")
        remedy += ', divergence="el"' * (first.divergence != "el")
        return f"{which} probably too short for this sample: pass {remedy}."


def _law(hypothesis: el.Hypothesis) -> HotellingLaw:
    deletions = deletions_of(hypothesis)
    weights, q = deletions.weights, hypothesis.df
    directions = _tested_directions(hypothesis, deletions)
    influence, deleted = deletions.influence @ directions, deletions.deleted @ directions
    size = deletions.factor.shape[1]
    if q == size - hypothesis.n_profiled:
        deleted *= _cost_of_spare_equations(deletions)
    scale = (weights @ (influence * deleted)).sum() / (weights @ influence**2).sum()
    most = max(hypothesis.n - size, 1.0)
    denominator = min(max(_wishart_df(deleted, weights) - q + 1, _FEWEST_DF), most)
    return HotellingLaw(q, float(denominator), max(float(scale), 1.0))


def objection(hypothesis: el.Hypothesis) -> str | None:
    """Why the rule does not serve this hypothesis, as the rest of a sentence; None if it does."""
    if reason := _objection_to_rows(hypothesis.model):
        return reason
    if hypothesis.divergence != "el":
        return (
            f"is made for the divergence 'el', not {hypothesis.divergence!r}. Use 'bootstrap', or "
            "divergence='el'."
        )
    return None


def _objection_to_rows(model: Model) -> str | None:
    if model.dependent:
        return "needs independent rows, and these are a time series. Use 'bootstrap' or 'f'."
    if model.breakpoints is not None:
        return "needs derivatives, and a step function has none. Use 'chi2' or 'bootstrap'."
    if getattr(model.equation, "divergence", None) is not None or model.statistic_scale != 1:
        return (
            "needs rows that are a plain random sample, and this equation has a likelihood of its "
            "own. Use the default calibrator, or 'f'."
        )
    refusal = getattr(model.equation, "refusal", None)
    if refusal and (reason := refusal("calibrator", Satterthwaite.name, Satterthwaite())):
        return f"is refused by the equation. {reason}"
    return None


def _tested_directions(hypothesis: el.Hypothesis, deletions: Deletions) -> Array:
    """Orthonormal combinations of the deletions' columns, one for each degree of freedom."""
    size, rank = deletions.factor.shape[1], deletions.influence.shape[1]
    tested = size - hypothesis.n_profiled
    gradient = hypothesis.gradient(deletions.factor)
    lengths = np.linalg.norm(gradient, axis=1, keepdims=True)
    basis = np.linalg.svd(gradient / np.where(lengths > 0, lengths, 1.0), full_matrices=False)[2]
    directions = np.zeros((rank, tested))
    directions[:size] = basis[:tested].T
    if hypothesis.df > tested:  # `elframe.evaluate` tests the spare equations too
        return np.hstack([directions, np.eye(rank)[:, size:]])
    return directions


def _cost_of_spare_equations(deletions: Deletions) -> Array | float:
    """1 / (1 - h)^2 for a row of leverage h among the over-identifying equations.

    Fitting to them acts as a regression does: it makes the estimate more variable, and the rows
    seem less so, each by about 1 / (1 - h).
    """
    spare = deletions.influence[:, deletions.factor.shape[1] :]
    if not spare.size:
        return 1.0
    room = 1 - np.minimum(deletions.weights, 1.0) * np.einsum("ij,ij->i", spare, spare)
    return np.asarray(np.where(room > SINGULAR, room, 1.0)[:, None] ** -2.0)


def _wishart_df(deleted: Array, weights: Array) -> float:
    n, q = weights.sum(), deleted.shape[1]
    shares = weights / n
    centred = deleted - shares @ deleted
    variances, axes = np.linalg.eigh(centred.T * shares @ centred)
    if not variances[0] > 1e-14 * variances[-1]:
        return 0.0
    z = centred @ (axes / np.sqrt(variances))
    kurtosis = shares @ np.einsum("iq,iq->i", z, z) ** 2
    skewness = sum(((z.T * (shares * column) @ z) ** 2).sum() for column in z.T)
    return float(n * q * (q + 1) / max(kurtosis - q + (1 + 1 / q) * skewness, 1e-12))
