"""The estimator in simulated swarms: its alpha, and the links that it gets wrong.

Each case is `rendezvous` with a few changes. A link is wrong if its beta has the wrong sign in
any round from the end of the window on.
"""

import argparse
import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

from resilient_consensus.sim.layout import Layout
from resilient_consensus.sim.scenario import load_scenario
from resilient_consensus.sim.swarm import run_rounds

TRIANGLE = "[[0.0156, 0], [-0.0078, 0.0135], [-0.0078, -0.0135]]"
DISGUISED = ["attackers.vary_power=true", "attackers.vary_filter=true"]


def side_by_side(scenario):
    places = [[0.32 * (index % 5), 0.32 * (index // 5)] for index in range(15)]
    return {"world": "none", "robots.initial": places}


def in_line(scenario):
    attacker = Layout(scenario).attacker_poses[0, :2]
    places = np.linspace(-4.5, 4.5, 15)[:, None] * attacker / np.linalg.norm(attacker)
    return {"world": "none", "robots.initial": places.tolist()}


CASES = {
    "As shipped": ([], None),
    "100 identities": (["attackers.identities=100"], None),
    "2 identities on each radio": (["attackers.identities=4"], None),
    "A power and a filter for each identity": (DISGUISED, None),
    "The same, 2 identities on each radio": ([*DISGUISED, "attackers.identities=4"], None),
    "Side by side, 0.32 m apart": ([], side_by_side),
    "In line with an attacker": ([], in_line),
    "30% loss": (["radio.loss=0.3"], None),
    "With the bearing check": ([f"trust.array={TRIANGLE}"], None),
    "Two antennas": (["channel.antennas=2"], None),
    "One antenna": (["channel.antennas=1"], None),
    "One antenna, a power and a filter for each identity": (
        ["channel.antennas=1", *DISGUISED],
        None,
    ),
}


def judge(scenario):
    """For honest and for Sybil links: all their alphas, and whether each was ever wrong."""
    alphas, links = {True: [], False: []}, {True: {}, False: {}}
    for this in run_rounds(scenario):
        robots = set(this.truth.robots)
        for row, heard in this.heard.items():
            honest = np.array([name in robots for name in heard.states.names], bool)
            alphas[True].append(this.alpha[row][honest])
            alphas[False].append(this.alpha[row][~honest])
            status = this.statuses[row]
            if this.truth.round >= scenario.consensus.window:
                for name, beta in zip(status.names, status.beta.tolist(), strict=True):
                    wrong = links[name in robots]
                    misjudged = beta < 0 if name in robots else beta > 0
                    wrong[row, name] = wrong.get((row, name)) or misjudged
    return [(np.concatenate(alphas[kind]), list(links[kind].values())) for kind in (True, False)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--rounds", type=int, default=200)
    args = parser.parse_args()
    print("| Case | Mean α, honest | Mean α, Sybil | Honest links wrong | Sybil links wrong |")
    print("|---|--:|--:|--:|--:|")
    for label, (overrides, arrange) in CASES.items():
        runs = []
        for seed in range(args.seeds):
            scenario = load_scenario(
                "rendezvous", [f"{seed=}", f"rounds={args.rounds}", *overrides]
            )
            runs.append(judge(scenario.changed(arrange(scenario)) if arrange else scenario))
        means, wrong = [], []
        for outcomes in zip(*runs, strict=True):
            alphas, links = map(np.concatenate, zip(*outcomes, strict=True))
            means.append(f"{np.nanmean(alphas):.3f}")
            wrong.append(f"{links.sum()} of {len(links):,}")
        print(f"| {label} | {' | '.join(means + wrong)} |", flush=True)


if __name__ == "__main__":
    main()
