"""What alpha looks like under a scenario's trust source, for the planner."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from resilient_consensus.csi.calibration import AlphaStatistics, load_calibration
from resilient_consensus.errors import InputError
from resilient_consensus.settings import flatten
from resilient_consensus.sim.channel_settings import ChannelSettings
from resilient_consensus.sim.layout import ONE_NAME
from resilient_consensus.sim.scenario import Scenario
from resilient_consensus.theory.alpha import Alpha, check_sides

_UNSEEN = 1e-4  # A capture cannot rule out rare values, so this share of alpha may lie anywhere.
_LASTING = 0.1  # An autocorrelation that has not died away


@dataclass(frozen=True)
class Observations:
    """Alpha on each kind of link.

    Attributes:
        observed: The share of the rounds in which a state that is heard gives an observation.
        assumptions: What this rests on, a sentence each.
        gaps: What the scenario has that these figures do not cover, likewise.
    """

    legitimate: Alpha
    malicious: Alpha
    observed: float
    assumptions: list[str]
    gaps: list[str] = field(default_factory=list)


def observations(scenario: Scenario) -> Observations:
    trust = scenario.trust
    if trust.source == "csi":
        return _calibrated(scenario)
    assumptions = [
        f"Alpha is uniform with a width of {trust.width:g}, around {trust.legitimate:g} on "
        f"legitimate links and {trust.malicious:g} on malicious ones.",
        "Observations are independent, from round to round and from link to link.",
    ]
    legitimate = Alpha.uniform(trust.legitimate, trust.width)
    return Observations(legitimate, Alpha.uniform(trust.malicious, trust.width), 1, assumptions)


def _calibrated(scenario: Scenario) -> Observations:
    path = scenario.trust.calibration
    calibration, source = load_calibration(path), path or "the shipped calibration"
    model = calibration.measured if path else calibration.for_antennas(scenario.channel.antennas)
    # Faster rounds see the same channel more often. Slower ones get no credit for it.
    speed = max(scenario.rate / calibration.rate, 1)
    legitimate, malicious = _alpha(model.legitimate, speed), _alpha(model.malicious, speed)
    try:
        if not model.legitimate.observed:
            raise InputError("its captures gave no observation")
        check_sides(legitimate, malicious)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None

    assumptions = [
        f"Alpha is as in {source}, with a mean of {legitimate.mean:.3f} on legitimate links and "
        f"{malicious.mean:.3f} on malicious ones. One in {1 / _UNSEEN:,.0f} may lie anywhere.",
        f"In time, {legitimate.stride:.1f} observations count as one independent observation on "
        f"legitimate links, and {malicious.stride:.1f} on malicious ones, also in the bounds.",
        "Links are alike and independent of each other, and the room is like that of the captures.",
    ]
    if any(
        any(each.autocorrelation[-1:] > _LASTING) for each in (model.legitimate, model.malicious)
    ):
        assumptions.append(
            "Alpha is still correlated at the longest lag measured, so the risk may be higher. "
            "No window mends a link that stays wrong."
        )
    gaps = list(_gaps(scenario))
    return Observations(legitimate, malicious, model.legitimate.observed, assumptions, gaps)


def _gaps(scenario: Scenario) -> Iterator[str]:
    if scenario.attackers.identities == 1:
        yield f"{ONE_NAME}, so it passes any window, whatever the risk says. See consensus.trim."
    usual = flatten(ChannelSettings(), "channel.")
    changed = [
        key for key, value in flatten(scenario.channel, "channel.").items() if value != usual[key]
    ]
    if "channel.antennas" in changed and not scenario.trust.calibration:
        changed.remove("channel.antennas")  # The shipped calibration has a model for each number.
    if changed:
        yield (
            f"Alpha comes from the calibration, so the plan ignores {', '.join(changed)}. "
            "Check the window with study."
        )


def _alpha(statistics: AlphaStatistics, speed: float) -> Alpha:
    histogram = statistics.histogram + _UNSEEN / len(statistics.histogram)
    alpha = Alpha.measured(histogram, statistics.autocorrelation)
    return replace(alpha, correlation_time=alpha.correlation_time * speed)
