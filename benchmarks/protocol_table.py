"""Every protocol against every attack: the table of docs/protocols.md."""

import argparse

from resilient_consensus.study import Study, sweep

COMMON = ["rounds=1100", "attackers.identities=30", "consensus.window=120", "attackers.turn_at=600"]

PROTOCOLS = {
    "`plain`": ["consensus.protocol=plain"],
    "`wmsr`, trim 2": ["consensus.protocol=wmsr", "consensus.trim=2"],
    "`threshold`": [],
    "`threshold`, trim 1": ["consensus.trim=1"],
    "`exact`": ["consensus.protocol=exact"],
}

CASES = {
    "`max_deviation`": [],
    "`drift`": ["attackers.attack=drift"],
    "`split`": ["attackers.attack=split"],
    "`churn`": ["attackers.attack=churn"],
    "`sleeper`, memory 3": ["attackers.attack=sleeper", "consensus.memory=3"],
    "`max_deviation`, no window": ["consensus.window=0"],
    "`max_deviation`, 30% loss": ["radio.loss=0.3"],
    "`sleeper`, no memory": ["attackers.attack=sleeper"],
    "`churn`, no window": ["attackers.attack=churn", "consensus.window=0"],
    "1 liar, complete graph": ["attackers.liars=1", "robots.links=complete"],
    "2 liars, complete graph": ["attackers.liars=2", "robots.links=complete"],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="runs of each cell (default: 100)")
    cells = [
        sweep("benchmark", overrides=COMMON + case + protocol)[0]
        for case in CASES.values()
        for protocol in PROTOCOLS.values()
    ]
    outcomes = iter(Study(cells, parser.parse_args().runs).run())
    print("| Mean final deviation |", " | ".join(PROTOCOLS), "|")
    print("|---|" + "---:|" * len(PROTOCOLS))
    for case in CASES:
        means = [next(outcomes).deviations.mean() for _ in PROTOCOLS]
        print(f"| {case} |", " | ".join(f"{mean:.2g}" for mean in means), "|")


if __name__ == "__main__":
    main()
