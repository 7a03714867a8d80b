"""Variance functions and links, and the quasi-score that a pair of them gives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from elframe.toolkit import Array, suggest


class Terms(NamedTuple):
    """Functions of the linear predictor eta, one value for each observation."""

    score: Array
    """(y - mu) mu' / V"""
    slope: Array
    """d score / d eta"""
    information: Array
    """mu'^2 / V"""


def _identity(y: Array, eta: Array) -> Terms:
    return Terms(y - eta, -np.ones_like(eta), np.ones_like(eta))


def _logit(y: Array, eta: Array) -> Terms:
    mu, rest = special.expit(eta), special.expit(-eta)  # 1 - mu would round to zero
    return Terms(y * rest - (1 - y) * mu, -mu * rest, mu * rest)


def _probit(y: Array, eta: Array) -> Terms:
    log_density = -(eta**2) / 2 - np.log(2 * np.pi) / 2
    up, down = (np.exp(log_density - special.log_ndtr(sign * eta)) for sign in (1, -1))
    slope = -y * up * (up + eta) - (1 - y) * down * (down - eta)
    return Terms(y * up - (1 - y) * down, slope, up * down)


def _log(y: Array, eta: Array, power: int) -> Terms:
    observed, expected = y * np.exp((1 - power) * eta), np.exp((2 - power) * eta)
    return Terms(observed - expected, (1 - power) * observed - (2 - power) * expected, expected)


def _inverse(y: Array, eta: Array) -> Terms:
    mu = 1 / np.where(eta > 0, eta, np.nan)
    return Terms(mu - y, -(mu**2), mu**2)


class Family(NamedTuple):
    """A family and a link. ``power`` is p in V = mu^p, and None for the binomial."""

    name: str
    link: str
    power: int | None

    def terms(self, y: Array, eta: Array) -> Terms:
        if self.link == "log":
            assert self.power is not None
            return _log(y, eta, self.power)
        return _TERMS[self.link](y, eta)

    def predictor(self, mu: Array) -> Array:
        return _LINKS[self.link](mu)


_TERMS = {"identity": _identity, "logit": _logit, "probit": _probit, "inverse": _inverse}
_LINKS: dict[str, Callable[[Array], Array]] = {
    "identity": np.asarray,
    "log": np.log,
    "logit": special.logit,
    "probit": special.ndtri,
    "inverse": np.reciprocal,
}
_FAMILIES = {
    "binomial": (None, ("logit", "probit")),
    "poisson": (1, ("log",)),
    "gamma": (2, ("log", "inverse")),
    "gaussian": (0, ("identity", "log")),
}


def choose_family(family: str, link: str | None) -> Family:
    """The family with the link named, or else its first."""
    if not isinstance(family, str) or family not in _FAMILIES:
        raise ValueError(f"Unknown family {family!r}. {suggest(family, _FAMILIES)}")
    power, links = _FAMILIES[family]
    if link is not None and link not in links:
        raise ValueError(f"The {family} family has no link {link!r}. {suggest(link, links)}")
    return Family(family, link or links[0], power)
