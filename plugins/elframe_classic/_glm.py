"""Generalized linear models, from their quasi-scores."""

from typing import Any

import attrs
import numpy as np

from elframe.toolkit import (
    Array,
    OuterJacobian,
    SampleEquation,
    check_not_separated,
    independent_columns,
    warn,
)
from elframe_classic._design import Design, least_squares, read_design, studentised
from elframe_classic._families import Family, Terms, choose_family


class Glm(SampleEquation):
    """Rows x (y - mu) mu' / V(mu)."""

    name = "glm"

    def __init__(self, design: Design, family: Family) -> None:
        super().__init__(design.sample)
        self._y, self._X, self._family = design.y, design.X, family
        self._offset = design.sample.arrays.get("offset", 0.0)
        self.names = design.names
        self.affine = family.link == "identity"
        with np.errstate(all="ignore"):
            self.start = self._scoring()

    def _terms(self, beta: Array) -> Terms:
        terms = self._family.terms(self._y, self._X @ beta + self._offset)
        if (
            self.weights is not None and not np.abs(terms).max() < 1e100
        ):  # a row of weight 0 may overflow
            terms = Terms(*np.where(self.weights > 0, terms, 1.0))
        return terms

    def _scoring(self) -> Array:
        """A few steps of Fisher scoring, from means halfway between y and its average."""
        counts = np.ones(len(self._y)) if self.weights is None else self.weights
        y = self._y if self.affine else np.abs(self._y)
        eta = self._family.predictor((y + np.average(y, weights=counts)) / 2)
        information = self._family.terms(y, eta).information
        beta = least_squares(self._X, eta - self._offset, counts * information)[:, 0]
        if not np.isfinite(self._terms(beta).score).all():
            beta = least_squares(self._X, np.median(eta) + 0 * eta - self._offset, counts)[:, 0]
        for _ in range(8):
            score, _, information = self._terms(beta)
            if not np.isfinite(score / information).all():
                break
            step = least_squares(self._X, score / information, counts * information)[:, 0]
            if self._family.link != "inverse":
                step /= max(1.0, np.abs(self._X @ step).max() / 2)
            if np.isfinite(self._terms(beta + step).score).all():
                beta = beta + step
        return beta

    def values(self, theta: Array) -> Array:
        return self._X * self._terms(theta).score[:, None]

    def jacobian(self, theta: Array) -> OuterJacobian:
        return OuterJacobian(self._X, self._X, self._terms(theta).slope)

    def conditional_residuals(self, theta: Array) -> Array:
        score, _, information = self._terms(theta)
        pearson = score / np.sqrt(information) * (-1 if self._family.link == "inverse" else 1)
        binary = self._family.name == "binomial" and bool(np.isin(self._y, (0, 1)).all())
        return studentised(pearson, self._X, information, self.weights, scaled=not binary)


def glm(
    y: Any,
    X: Any,
    *,
    family: str = "gaussian",
    link: str | None = None,
    offset: Any = None,
    trials: Any = None,
    intercept: bool = True,
    weights: Any = None,
    nan_policy: str = "raise",
) -> Glm:
    """A generalized linear model. Only the mean need be right: overdispersion does no harm.

    Parameters
    ----------
    y, X
        The response and the predictors, or a formula and a frame.
    family, link
        ``"binomial"`` (``"logit"`` or ``"probit"``), ``"poisson"`` (``"log"``), ``"gamma"``
        (``"log"`` or ``"inverse"``) or ``"gaussian"`` (``"identity"`` or ``"log"``). The first
        link is the default.
    offset
        Added to the linear predictor, such as the log of an exposure.
    trials
        For grouped binomial data, the trials in each row; y then counts the successes. Each row
        becomes two, its successes and its failures, so the trials must be independent.
    intercept
        Add a first parameter ``"intercept"``.
    weights
        Frequencies, never trials. With a formula, this, ``offset`` and ``trials`` may be column
        names.
    """
    chosen = choose_family(family, link)
    design = read_design(y, X, intercept, weights, nan_policy, {"offset": offset, "trials": trials})
    if trials is not None:
        design = _ungrouped(design, chosen)
    _check_response(design, chosen)
    return Glm(design, chosen)


def _ungrouped(design: Design, family: Family) -> Design:
    sample, counts = design.sample, np.array([design.y, design.sample["trials"] - design.y])
    if family.name != "binomial" or (counts < 0).any() or (counts % 1).any():
        raise ValueError("trials= needs family='binomial', and y a whole number from 0 to trials.")
    twice = np.tile(np.arange(len(sample)), 2)
    sample = attrs.evolve(
        sample,
        arrays={name: array[twice] for name, array in sample.arrays.items()},
        weights=(counts if sample.weights is None else counts * sample.weights).ravel(),
        labels=sample.labels[twice],
    )
    return Design(sample, np.repeat([1.0, 0.0], len(design.y)), design.X[twice], design.names)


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
        raise ValueError(
            f"For the {family.name} family y must be {rule}, but row "
            f"{design.sample.labels[first]} has {y[first]:g}."
        )
    if family.name == "binomial" and weights is not None and (y % 1).any():
        warn(
            "weights are frequencies: each row counts as that many observations of exactly its "
            "proportion. If they are trials, that makes intervals far too short; pass trials=."
        )
    if family.name != "gamma":
        _check_finite_estimate(design, 1.0 if family.name == "binomial" else np.inf)


def _check_finite_estimate(design: Design, top: float) -> None:
    y, weights = design.y, design.sample.weights
    present = np.ones(len(y), dtype=bool) if weights is None else weights > 0
    check_not_separated(design.X[present & (y > 0)], design.X[present & (y < top)], design.names)


class QuasiGlm(SampleEquation):
    """The quasi-score, then (e^2 / V - dispersion) times 1 and times each predictor."""

    name = "quasi_glm"

    def __init__(self, design: Design, family: Family) -> None:
        super().__init__(design.sample)
        self._mean, self._family = Glm(design, family), family
        self._y, self._X = design.y, design.X
        varying = design.X[:, np.ptp(design.X, axis=0) > 0]
        instruments = np.column_stack([np.ones(len(varying)), varying])
        self._instruments = instruments[:, independent_columns(instruments)]
        self.names = (*design.names, "dispersion")
        self.bounds = [(None, None)] * len(design.names) + [(0.0, None)]
        squares = self._squares(self._mean.start)[0]
        self.start = np.append(self._mean.start, np.average(squares, weights=self.weights))

    def _squares(self, beta: Array) -> tuple[Array, Array]:
        """e^2 / V, and its derivative in eta."""
        eta = self._X @ beta
        if self._family.link == "identity":
            return (self._y - eta) ** 2, -2 * (self._y - eta)
        mu, power = np.exp(eta), self._family.power or 0
        residual = self._y - mu
        return residual**2 / mu**power, -residual * (2 * mu + power * residual) / mu**power

    def values(self, theta: Array) -> Array:
        excess = self._squares(theta[:-1])[0] - theta[-1]
        return np.hstack([self._mean.values(theta[:-1]), self._instruments * excess[:, None]])

    def jacobian(self, theta: Array) -> Array:
        n, p = self._X.shape
        slopes = np.zeros((n, p + self._instruments.shape[1], p + 1))
        slopes[:, :p, :p] = self._mean.jacobian(theta[:-1]).dense()
        scale = self._squares(theta[:-1])[1]
        slopes[:, p:, :p] = OuterJacobian(self._instruments, self._X, scale).dense()
        slopes[:, p:, p] = -self._instruments
        return slopes


def quasi_glm(
    y: Any,
    X: Any,
    *,
    family: str = "gamma",
    link: str | None = None,
    intercept: bool = True,
    weights: Any = None,
    nan_policy: str = "raise",
) -> QuasiGlm:
    """Quasi-likelihood with variance equations (Chen and Cui 2003), so r > p.

    It assumes var(y | x) = dispersion * V(mu). That sharpens the estimates if true, and the
    diagnostic ``"overidentification"`` tests it. The last parameter is ``"dispersion"``.

    Parameters
    ----------
    y, X
        The response, of any sign, and the predictors; or a formula and a frame.
    family, link
        V(mu) is mu^2 for ``"gamma"``, mu for ``"poisson"`` and 1 for ``"gaussian"``. The link is
        ``"log"``, or for ``"gaussian"`` by default ``"identity"``.
    intercept
        Add a first parameter ``"intercept"``.
    weights
        Frequencies.
    """
    chosen = choose_family(family, link)
    if chosen.link not in ("log", "identity"):
        raise ValueError(
            "quasi_glm takes the gamma, poisson and gaussian families, with a log or identity "
            "link. Use 'glm' for the others."
        )
    design = read_design(y, X, intercept, weights, nan_policy)
    if chosen.link == "log" and not (design.y > 0).any():
        raise ValueError("With a log link, some of y must be positive.")
    if chosen.link == "log" and design.y.min() == 0:
        _check_finite_estimate(design, np.inf)
    return QuasiGlm(design, chosen)
