"""Generalized linear models, from their quasi-scores."""

from collections.abc import Callable
from typing import Any, Literal

import attrs
import numpy as np

import elframe as el
from elframe.toolkit import Array, Groups, OuterJacobian, Quantity, check_not_separated, warn
from elframe_classic._design import Design, DesignEquation
from elframe_classic._families import Family, FamilyName, LinkName, Log, choose_family
from elframe_classic._least_squares import studentised
from elframe_classic._reading import read_design
from elframe_classic._scoring import fisher_scoring, log_binomial_estimate

# What exp(coefficient) is, as a level and as a ratio.
_RATIOS = {
    ("binomial", "logit"): ("odds", "odds ratio"),
    ("binomial", "log"): ("risk", "risk ratio"),
    ("binomial", "cloglog"): ("hazard", "hazard ratio"),
    ("poisson", "log"): ("rate", "rate ratio"),
    ("gamma", "log"): ("mean", "ratio of means"),
    ("gaussian", "log"): ("mean", "ratio of means"),
}


class LinkedEquation(DesignEquation):
    """What the equations with a family and a link say about themselves."""

    def __init__(self, design: Design, family: Family) -> None:
        super().__init__(design, None if family.link == "identity" else family.quasi.mean)
        self._y, self._X, self._family = design.y, design.X, family
        self._binary = bool(((self._y == 0) | (self._y == 1)).all())
        self.description |= {"family": family.name, "link": family.link}
        if family.name == "binomial" and self._binary:
            events = self._y.sum() if self.weights is None else self.weights @ self._y
            self.description["events"] = f"{events:.12g}"

    @property
    def derived(self) -> list[Quantity]:
        """The exponentials of the coefficients, where these are ratios."""
        design, key = self.design, (self._family.name, self._family.link)
        if key == ("poisson", "log") and self._binary and "offset" not in design.sample.arrays:
            key = ("binomial", "log")
        if key not in _RATIOS:
            return []
        (level, ratio), units, found = _RATIOS[key], np.eye(len(self.names)), []
        for names in design.terms.values():
            columns = [self.names.index(name) for name in names]
            # With no intercept, a term may have a column for every level, and so no reference.
            whole = not design.intercept and bool((self._X[:, columns].sum(axis=1) == 1).all())
            kind, null = (level, None) if whole else (ratio, 0.0)
            found += [
                Quantity(f"{kind}: {name}", units[k], transform=np.exp, null_value=null)
                for name, k in zip(names, columns, strict=True)
            ]
        return found

    def _linear_predictor(self, beta: Array) -> Array:
        """Shape (n,) or (b, n), from (p,) or (b, p)."""
        eta: Array = beta.dot(self._X.T)
        if "offset" in self.design.sample.arrays:
            eta += self.design.offset
        return eta


class Glm(LinkedEquation):
    """Rows x (y - mu) mu' / V(mu)."""

    name = "glm"

    def __init__(self, design: Design, family: Family, start: Array | None = None) -> None:
        super().__init__(design, family)
        self.equation_names, self.family = design.names, family
        self.affine = family.link == "identity"
        self._absent = np.flatnonzero([] if self.weights is None else self.weights == 0)
        with np.errstate(all="ignore"):
            self.start = fisher_scoring(design, family) if start is None else start

    def _term(self, function: Callable[[Array, Array], Array], beta: Array) -> Array:
        with np.errstate(all="ignore"):
            term = function(self._y, self._linear_predictor(beta))
        if len(self._absent):  # a row of weight 0 may overflow, or be undefined
            absent = term[..., self._absent]
            term[..., self._absent] = np.where(np.abs(absent) < 1e100, absent, 0.0)
        return term

    def values(self, theta: Array) -> Array:
        return self._X * self._term(self._family.quasi.score, theta)[:, None]

    def values_batch(self, thetas: Array) -> Array:
        scores = self._term(self._family.quasi.score, thetas)
        return (scores[:, None, :] * self._X.T).swapaxes(1, 2)

    def jacobian(self, theta: Array) -> OuterJacobian:
        return OuterJacobian(self._X, self._X, self._term(self._family.quasi.slope, theta))

    jacobian_batch = jacobian

    def conditional_residuals(self, theta: Array) -> Array:
        quasi = self._family.quasi
        information = self._term(lambda _, eta: quasi.information(eta), theta)
        pearson = self._term(quasi.score, theta) / np.sqrt(np.where(information, information, 1))
        if self._family.link == "inverse":
            pearson = -pearson
        known = self._family.name == "binomial" and self._binary and not isinstance(quasi, Log)
        return studentised(pearson, self._X, information, self.weights, scaled=not known)


class GroupedGlm(Glm):
    """Binomial counts, as rows of successes and then the same rows of failures.

    The weights count the trials. What is reported is for the rows that were given.
    """

    def __init__(self, equation: Glm, given: Design) -> None:
        super().__init__(equation.design, equation.family, equation.start)
        sample, trials = given.sample, given.sample["trials"]
        self.reported_n = sample.n
        self.description = equation.description | {"trials": f"{sample.frequencies @ trials:.12g}"}
        self._proportions = given.y / np.where(trials > 0, trials, np.nan)

    def fitted_values(self, theta: Array) -> Array:
        return super().fitted_values(theta)[: len(self._proportions)]

    @property
    def residuals(self) -> Callable[[Array], Array]:
        return lambda theta: self._proportions - self.fitted_values(theta)


def glm(
    y: Any,
    X: Any = None,
    *,
    data: Any = None,
    family: FamilyName = "gaussian",
    link: LinkName | None = None,
    offset: Any = None,
    trials: Any = None,
    intercept: bool = True,
    cluster: Any = None,
    weights: Any = None,
    nan_policy: Literal["raise", "omit"] = "raise",
) -> el.EstimatingEquation:
    """A generalized linear model. Only the mean need be right: overdispersion does no harm.

    With ``family="binomial"`` it is logistic regression.

    Parameters
    ----------
    y, X
        The response and the predictors, or a formula and a frame. Of a response with two levels,
        such as "No" and "Yes", the second counts as 1. A formula is code: never take one from a
        stranger.
    data
        The frame, by keyword. With a frame, a column's name may stand for any column of values.
    family, link
        ``"binomial"`` (``"logit"``, ``"probit"``, ``"cloglog"`` or ``"log"``), ``"poisson"``
        (``"log"``), ``"gamma"`` (``"log"`` or ``"inverse"``) or ``"gaussian"`` (``"identity"`` or
        ``"log"``). The first link is the default.
    offset
        Added to the linear predictor, such as the log of an exposure.
    trials
        For grouped binomial data, the trials in each row, or one number for all; y then counts the
        successes. The trials must be independent, unless ``cluster`` joins them. Fitted values and
        residuals are proportions, one for each row.
    intercept
        Add a first parameter ``"intercept"``.
    cluster
        An id for each row. Rows with the same id may be dependent.
    weights
        Frequencies, never trials.
    nan_policy
        ``"omit"`` drops the rows that lack a value that is used.
    """
    chosen = choose_family(family, link)
    design = read_design(
        y,
        X,
        data=data,
        intercept=intercept,
        columns={"trials": trials},
        offset=offset,
        cluster=cluster,
        weights=weights,
        nan_policy=nan_policy,
    )
    given = design
    if trials is not None:
        design = _ungrouped(design, chosen)
    _check_response(design, chosen)
    if (chosen.name, chosen.link) == ("binomial", "log"):
        equation = _risk_ratio_model(design, chosen)
    else:
        equation = Glm(design, chosen)
    if trials is not None:
        equation = GroupedGlm(equation, given)
    return design.clustered(equation)


def _risk_ratio_model(design: Design, family: Family) -> Glm:
    """The log-binomial model where it has an estimate; else the same mean, with V = mu."""
    with np.errstate(all="ignore"):
        estimate = log_binomial_estimate(design)
    if estimate is not None:
        return Glm(design, family, estimate)
    warn(
        "The log-binomial likelihood has no maximum with every risk below 1, so the risk ratios "
        "are estimated from Poisson's score, which needs only the same mean. Some fitted risks may "
        "exceed 1. Pass family='poisson' to choose that yourself."
    )
    equation = Glm(design, family._replace(quasi=Log(1)))
    equation.description["score"] = "poisson"
    return equation


def _ungrouped(design: Design, family: Family) -> Design:
    sample, counts = design.sample, np.array([design.y, design.sample["trials"] - design.y])
    if family.name != "binomial" or (counts < 0).any() or (counts % 1).any():
        raise ValueError("trials= needs family='binomial', and y a whole number from 0 to trials.")
    twice = np.tile(np.arange(len(sample)), 2)
    arrays = {name: array[twice] for name, array in sample.arrays.items()}
    sample = attrs.evolve(
        sample,
        arrays=arrays | {"y": np.repeat([1.0, 0.0], len(sample))},
        weights=(counts * sample.frequencies).ravel(),
        labels=sample.labels[twice],
        kept=sample.kept[twice],
        groups={name: Groups(g.codes[twice], g.levels) for name, g in sample.groups.items()},
    )
    return attrs.evolve(design, sample=sample, X=np.asfortranarray(design.X[twice]))


def _check_response(design: Design, family: Family) -> None:
    y, weights = design.y, design.sample.weights
    rules = {
        "binomial": ((y >= 0) & (y <= 1), "between 0 and 1"),
        "poisson": (y >= 0, "0 or more"),
        "gamma": (y > 0, "positive"),
    }
    if family.name not in rules:
        if family.link == "log" and not (y > 0).any():
            raise ValueError("With a log link, some of y must be positive.")
        return
    valid, rule = rules[family.name]
    if not valid.all():
        first = int(valid.argmin())
        advice = " For counts of successes, pass trials=." * (family.name == "binomial")
        raise ValueError(
            f"For the {family.name} family y must be {rule}, but row "
            f"{design.sample.labels[first]} has {y[first]:g}.{advice}"
        )
    if family.name == "binomial" and weights is not None and (y % 1).any():
        warn(
            "weights are frequencies: each row counts as that many observations of exactly its "
            "proportion. If they are trials, that makes intervals far too short; pass trials=."
        )
    if family.name != "gamma":
        check_finite_estimate(design, np.inf if family.link == "log" else 1.0)


def check_finite_estimate(design: Design, top: float) -> None:
    """Refuse separation, for a mean that lies between 0 and ``top``."""
    y, present = design.y, design.sample.frequencies > 0
    check_not_separated(design.X[present & (y > 0)], design.X[present & (y < top)], design.names)
