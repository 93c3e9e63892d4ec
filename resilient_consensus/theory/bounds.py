"""The guarantees of Yemini et al., with a choice of four concentration inequalities."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import wrightomega

from resilient_consensus.arrays import FloatArray, IntArray
from resilient_consensus.errors import InputError
from resilient_consensus.theory.alpha import Alpha, check_chance, check_sides
from resilient_consensus.theory.search import first


def _hoeffding(margin: float, variance: float) -> float:
    return 2 * margin**2


def _bernstein(margin: float, variance: float) -> float:
    return margin**2 / (2 * variance + 2 * margin / 3)


def _bennett(margin: float, variance: float) -> float:
    ratio = margin / variance
    return variance * ((1 + ratio) * math.log1p(ratio) - ratio)


def _improved_bennett(margin: float, variance: float) -> float:
    a, b = 1 / variance + 1 / margin - 1, 1 / margin - 1
    # The slope is A − W(B·e^A). As written, e^A overflows and the difference cancels.
    slope = math.log(wrightomega(a + math.log(b)).real / b)
    return margin * slope - math.log1p(variance * (math.expm1(slope) - slope))


_RATES: dict[str, Callable[[float, float], float]] = {
    "hoeffding": _hoeffding,
    "bernstein": _bernstein,
    "bennett": _bennett,
    "improved_bennett": _improved_bennett,
}
INEQUALITIES = tuple(_RATES)


def decay_rate(alpha: Alpha, inequality: str = "hoeffding") -> float:
    """The r for which a link is misjudged after n observations with a chance of at most e^(−nr).

    The inequalities hold for independent observations. Correlated ones count as n / `alpha.stride`.
    """
    if inequality not in _RATES:
        raise InputError(f"inequality must be one of {', '.join(_RATES)}, not {inequality!r}")
    if not alpha.margin:
        return 0.0
    # Each inequality also holds for any larger variance, and two of them divide by it.
    return _RATES[inequality](alpha.margin, max(alpha.variance, 1e-30)) / alpha.stride


@dataclass(frozen=True)
class Bound:
    """An upper bound, beside the `ceiling` that holds anyway: 1 for a chance, 2η for a distance."""

    value: float
    ceiling: float

    @property
    def vacuous(self) -> bool:
        """Whether the bound says nothing."""
        return self.value >= self.ceiling

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        label = f" (says nothing: not below {self.ceiling:g})" if self.vacuous else ""
        return f"{self.value:.3g}{label}"


@dataclass(frozen=True)
class Guarantees:
    """The paper's bounds for one swarm under the `threshold` protocol, with no cap on beta.

    In the methods, `window` is T0, and a window of 0 acts as 1.

    Attributes:
        robots: |L|, the legitimate agents.
        attackers: |M|, the malicious identities.
        bound: η. Values lie within ± this.
        inequality: One of `INEQUALITIES`.
    """

    legitimate: Alpha
    malicious: Alpha
    robots: int
    attackers: int
    kappa: float = 10.0
    bound: float = 5.0
    inequality: str = "hoeffding"

    def __post_init__(self) -> None:
        check_sides(self.legitimate, self.malicious)
        decay_rate(self.legitimate, self.inequality)
        if self.robots < 1 or self.attackers < 0:
            raise InputError("robots must be at least 1, and attackers at least 0")
        if not (self.kappa > 0 and self.bound > 0):
            raise InputError("kappa and bound must be above 0")

    def link(self, observations: int, *, malicious: bool = False) -> Bound:
        """The chance that one link is misjudged after that many observations: e^(−nr)."""
        rate = decay_rate(self.malicious if malicious else self.legitimate, self.inequality)
        return Bound(math.exp(-observations * rate), 1)

    def misjudgement(self, window: int) -> Bound:
        """P(T0): the chance that any link is misjudged in any round from T0 − 1 on."""
        return Bound(float(self._misjudged(max(window, 1))), 1)

    def window(self, risk: float) -> int:
        """The shortest window whose `misjudgement` is at most `risk`."""
        check_chance("risk", risk)
        window = first(lambda window: self.misjudgement(window).value <= risk, limit=10**40)
        assert window is not None  # `check_sides` leaves no margin small enough to reach the limit.
        return window

    def legitimate_error(self, window: int, delta: float) -> Bound:
        """g_L = 2η·P(T0)/δ: how far misjudgements shift the legitimate agents' contribution."""
        check_chance("delta", delta)
        return self._distance(2 * self.bound * self.misjudgement(window).value / delta)

    def malicious_influence(self, window: int, delta: float) -> Bound:
        """g_M = η|L||M|·q(c, T0)/(δκ): the size of the attackers' influence."""
        check_chance("delta", delta)
        trusted = self.robots * self.attackers * self._tail(self.malicious, max(window, 1))
        return self._distance(self.bound * trusted / (delta * self.kappa))

    def deviation(self, window: int, delta: float) -> Bound:
        """2(g_L + g_M): the final deviation, with a probability of at least 1 − `delta`."""
        parts = self.legitimate_error(window, delta), self.malicious_influence(window, delta)
        return self._distance(2 * sum(part.value for part in parts))

    def distance(self, round: int, window: int, rho: float, settled: int) -> tuple[Bound, Bound]:
        """The distance to the limit at a round t, and the chance that it is exceeded.

        These are 2(m − T0 + 2)·ρ^(t−m)·η and P(m + 1). The norm is √(Σ v_i z_i²), where v holds
        the weights of the nominal value.

        Args:
            settled: m, any round from T0 − 1 to t − 1. A later one is surer, but leaves less time.
        """
        choices = _settling_rounds(round, window)
        if settled not in choices:
            raise InputError(f"settled must be from {choices[0]} to {choices[-1]}, not {settled}")
        distance = self._contracted(round, choices.start, rho, settled)
        return self._distance(distance), self.misjudgement(settled + 1)

    def expected_distance(self, round: int, window: int, rho: float) -> Bound:
        """The expectation of that distance: the least over m of its bound plus 2η·P(m + 1)."""
        choices = _settling_rounds(round, window)
        settled = np.arange(choices.start, choices.stop)
        distances = self._contracted(round, choices.start, rho, settled)
        return self._distance(np.min(distances + 2 * self.bound * self._misjudged(settled + 1)))

    def _contracted(
        self, round: int, start: int, rho: float, settled: int | IntArray
    ) -> FloatArray:
        if not 0 <= rho <= 1:
            raise InputError(f"rho must be from 0 to 1, not {rho:g}")
        return 2 * (settled - start + 1) * np.power(rho, round - settled) * self.bound

    def _misjudged(self, window: int | IntArray) -> FloatArray:
        honest = self.robots * self._tail(self.legitimate, window)
        return self.robots * (honest + self.attackers * self._tail(self.malicious, window))

    def _tail(self, alpha: Alpha, window: int | IntArray) -> FloatArray:
        """q: the sum of e^(−nr) over every n from the window on."""
        rate = decay_rate(alpha, self.inequality)
        return np.exp(-rate * window) / -math.expm1(-rate)

    def _distance(self, value: float | FloatArray) -> Bound:
        return Bound(float(value), 2 * self.bound)


def _settling_rounds(round: int, window: int) -> range:
    choices = range(max(window, 1) - 1, round)
    if not choices:
        raise InputError(f"round must be at least {choices.start + 1}, after the first update")
    return choices
