"""A simulation's result in plain words."""

from typing import Any

from resilient_consensus.sim.scenario import Scenario

CLOSE = 0.002  # As a share of the bound: 1 cm in a square of ±5 m.


def in_words(scenario: Scenario, result: dict[str, Any]) -> str:
    lines = [_setting(scenario, result)]
    if result["values"]:
        lines += [_agreement(scenario, result), _trust(result)]
    if "collisions" in result:
        collisions = result["collisions"]
        lines.append(
            f"{_count(collisions, 'pair')} collided." if collisions else "Nobody collided."
        )
    lines += [f"{key.title()}: {result[key]}" for key in ("bag", "report") if result[key]]
    return "\n".join(lines)


def _setting(scenario: Scenario, result: dict[str, Any]) -> str:
    attackers, speed = scenario.attackers, result["rounds_per_second"]
    return (
        f"{_count(scenario.robots.count, 'robot')} ran {_count(result['rounds'], 'round')} of "
        f"{scenario.consensus.protocol} against "
        f"{_count(attackers.identities, 'Sybil identity', 'Sybil identities')}"
        + (f" and {_count(attackers.liars, 'liar')}" if attackers.liars else "")
        + (f", at {speed:.0f} rounds a second." if speed else ".")
    )


def _agreement(scenario: Scenario, result: dict[str, Any]) -> str:
    close, values = CLOSE * scenario.consensus.bound, list(result["values"].values())
    mean = _value([sum(component) / len(values) for component in zip(*values, strict=True)])
    nominal, deviation = _value(result["nominal"]), result["deviation"]
    if result["disagreement"] > close:
        return (
            f"They did not agree: their values differ by {result['disagreement']:.3g}, "
            f"and lie up to {deviation:.3g} from the nominal value {nominal}."
        )
    if deviation <= close:
        return f"They agreed on {mean}, as they would have alone (deviation {deviation:.1e})."
    verdict = (
        "The attackers captured the swarm" if result["misclassified_links"] else "They strayed"
    )
    return f"{verdict}: they agreed on {mean} instead of {nominal} (deviation {deviation:.3g})."


def _trust(result: dict[str, Any]) -> str:
    if misjudged := result["misclassified_links"]:
        return f"At the end, {_count(misjudged, 'link was', 'links were')} misjudged."
    return f"No link was misjudged from round {result['classified_at']} on."


def _value(components: list[float]) -> str:
    text = ", ".join(f"{component:.4f}" for component in components)
    return text if len(components) == 1 else f"({text})"


def _count(number: int, one: str, many: str = "") -> str:
    return f"{number} {one if number == 1 else many or one + 's'}"
