"""The distribution of the trust observations on one kind of link."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from resilient_consensus.arrays import FloatArray
from resilient_consensus.errors import InputError
from resilient_consensus.theory.search import boundary

_POINTS = 2000  # How many points stand in for the continuous distribution
_STEEPEST = 1e9  # An exponent above this means that beta never turns back


@dataclass(frozen=True, eq=False)
class Alpha:
    """A histogram of alpha on one kind of link, and how long an observation stays relevant.

    The model of correlation is that alpha either repeats its last value or is drawn afresh, with
    the chance that gives the correlation time.

    Attributes:
        edges: The rising edges of the bins, within [0, 1]. Alpha is uniform within a bin.
        probabilities: One for each bin. They sum to 1.
        correlation_time: 1 + 2·Σ autocorrelation, in observations. It is 1 if they are independent.
    """

    edges: FloatArray
    probabilities: FloatArray
    correlation_time: float = 1.0

    def __post_init__(self) -> None:
        if not (self.edges[0] >= 0 and self.edges[-1] <= 1 and all(np.diff(self.edges) >= 0)):
            raise InputError(
                f"alpha must lie in [0, 1], not from {self.edges[0]:g} to {self.edges[-1]:g}"
            )
        if not (all(self.probabilities >= 0) and math.isclose(self.probabilities.sum(), 1)):
            raise InputError("the probabilities of alpha must sum to 1, and none may be negative")
        if not 1 <= self.correlation_time < math.inf:
            raise InputError(f"correlation_time must be at least 1, not {self.correlation_time}")

    @classmethod
    def uniform(cls, mean: float, width: float) -> "Alpha":
        """Independent observations, uniform over `mean` ± `width` / 2."""
        # Rounding keeps a range such as 0.7 ± 0.3 within [0, 1].
        return cls(np.round([mean - width / 2, mean + width / 2], 14), np.ones(1))

    @classmethod
    def measured(cls, histogram: ArrayLike, autocorrelation: ArrayLike = ()) -> "Alpha":
        """From counts in equal bins over [0, 1], and the autocorrelation at lags 1, 2, …

        Lags from the first that is not positive are left out, because they are mostly noise.
        """
        counts = np.asarray(histogram, float)
        if counts.ndim != 1 or not counts.sum() > 0:
            raise InputError("the histogram of alpha must be a list of counts, not all zero")
        lags = np.asarray(autocorrelation, float)
        positive = lags[np.logical_and.accumulate(lags > 0)]
        edges = np.linspace(0, 1, len(counts) + 1)
        return cls(edges, counts / counts.sum(), 1 + 2 * float(positive.sum()))

    @property
    def mean(self) -> float:
        return float(self.probabilities @ (self.edges[:-1] + self.edges[1:]) / 2)

    @property
    def variance(self) -> float:
        centres = (self.edges[:-1] + self.edges[1:]) / 2
        within = np.diff(self.edges) ** 2 / 12
        return float(self.probabilities @ ((centres - self.mean) ** 2 + within))

    @property
    def margin(self) -> float:
        """|E[alpha] − ½|, which is d or −c in the paper."""
        return abs(self.mean - 0.5)

    @functools.cached_property
    def steps(self) -> tuple[FloatArray, FloatArray]:
        """The steps of beta and their chances, signed so that the right verdict lies upwards."""
        used = np.flatnonzero(self.probabilities)
        per_bin = max(_POINTS // len(used), 1)
        offsets = (np.arange(per_bin) + 0.5) / per_bin
        points = self.edges[used, None] + np.diff(self.edges)[used, None] * offsets
        sign = 1 if self.mean > 0.5 else -1
        return sign * (points.ravel() - 0.5), np.repeat(self.probabilities[used] / per_bin, per_bin)

    @functools.cached_property
    def independent(self) -> "Alpha":
        """The same histogram, with no correlation."""
        return replace(self, correlation_time=1.0) if self.correlation_time > 1 else self

    @functools.cached_property
    def exponent(self) -> float:
        """Lundberg's θ: the chance that beta ever falls back by b shrinks as e^(−θb).

        It is infinite if alpha is never on the wrong side of ½.
        """
        if self._shrinks(np.array([_STEEPEST]), 0):
            return math.inf
        return _largest(lambda exponent: self._shrinks(np.array([exponent]), 0))

    @functools.cached_property
    def stride(self) -> float:
        """How many observations count as one independent observation.

        This is the factor by which the correlation slows the fall of the chance of a wrong verdict.
        For weak evidence it is the correlation time. For strong evidence it is longer, because
        there one long run of bad values is the likeliest way to be wrong.
        """
        if self.correlation_time == 1 or math.isinf(self.exponent):
            return 1.0
        return max(self.independent._rate() / self._rate(), 1.0)

    def _rate(self) -> float:
        """Chernoff's r: after n observations, the chance of a wrong verdict shrinks as e^(−nr)."""
        exponents = self.exponent * np.linspace(0.25, 1, 16)
        return _largest(lambda rate: self._shrinks(exponents, rate))

    def _shrinks(self, exponents: FloatArray, rate: float) -> bool:
        """Whether E[e^(n·rate − θ·beta)] shrinks with the observations n, for any of these θ.

        It does if the factor that one value brings, with all its repeats, has a mean below 1.
        """
        steps, chances = self.steps
        repeat = (self.correlation_time - 1) / (self.correlation_time + 1)
        growth = np.expm1(np.minimum(rate - exponents[:, None] * steps, 600))
        left = 1 - repeat - repeat * growth
        finite = left.min(axis=1) > 0
        return bool(((growth[finite] / left[finite]) @ chances < 0).any())


def _largest(holds: Callable[[float], bool]) -> float:
    """Where a condition on a positive number of unknown size stops being true."""
    return math.exp(boundary(lambda log: holds(math.exp(log)), -80, math.log(_STEEPEST)))


def check_sides(legitimate: Alpha, malicious: Alpha) -> None:
    """Refuse observations under which beta does not drift to the right verdict."""
    if not legitimate.mean > 0.5 + 1e-12:
        raise InputError(
            f"the mean of alpha on legitimate links must be above 0.5, not {legitimate.mean:g}: "
            "otherwise honest neighbours never stay trusted"
        )
    if not malicious.mean < 0.5 - 1e-12:
        raise InputError(
            f"the mean of alpha on malicious links must be below 0.5, not {malicious.mean:g}: "
            "otherwise attackers are never shut out"
        )


def check_chance(name: str, chance: float) -> None:
    if not 0 < chance < 1:
        raise InputError(f"{name} is a chance, so it must lie between 0 and 1, not {chance:g}")
