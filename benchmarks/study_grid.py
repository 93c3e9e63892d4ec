"""The paper's whole grid: `study` against plain NumPy, and how `study` scales.

The plain version is what one would write from the paper's equations: dense arrays, vectorised
over the runs, one cell at a time on one core. Both keep a curve of the mean deviation, and neither
draws figures. The time of `study` is that of the whole command, start-up included.
"""

import argparse
import contextlib
import itertools
import json
import math
import os
import subprocess
import sys
import tempfile
import time

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import psutil

from resilient_consensus.sim.layout import Layout
from resilient_consensus.sim.scenario import load_scenario

GRID = {
    "attackers.attack": ["max_deviation", "drift"],
    "attackers.identities": [5, 15, 30],
    "trust.width": [0.2, 0.4, 0.6],
    "consensus.window": [0, 25, 50, 100, 150],
}
SWEEPS = [f"--sweep={key}={','.join(map(str, values))}" for key, values in GRID.items()]


def plain_cell(attack, attackers, width, window, runs, rng):
    """The final deviation of each run, and the mean deviation in every other round."""
    scenario = load_scenario("benchmark")
    initial = np.ravel(scenario.robots.initial)
    robots, kappa, bound = len(initial), scenario.consensus.kappa, scenario.consensus.bound
    linked = np.hstack([scenario.robots.links, np.ones((robots, attackers))]).astype(bool)
    np.fill_diagonal(linked, False)
    influence = np.maximum(kappa, linked[:, :robots].sum(axis=1) + 1)
    nominal = influence @ initial / influence.sum()
    lowest = np.where(np.arange(robots + attackers) < robots, 0.55, 0.45) - width / 2

    beta = np.zeros((runs, robots, robots + attackers))
    values = previous = np.tile(initial, (runs, 1))
    first_update, curve = max(window - 1, 0), []
    for round in range(scenario.rounds):
        beta += rng.random(beta.shape) * width + (lowest - 0.5)
        if round >= first_update:
            if attack == "max_deviation":
                forged = np.full((runs, attackers), -np.sign(nominal) * bound)
            elif round == first_update:
                forged = rng.uniform(-0.15 * bound, 0.15 * bound, (runs, attackers))
            else:
                step = 0.15 * np.sign(initial.mean()) * bound * 0.75 ** (0.05 * (round - window))
                forged = previous.mean(axis=1, keepdims=True) - step * rng.random((runs, attackers))
                past = abs(forged) > bound
                forged[past] = np.sign(forged[past]) * (bound - rng.uniform(0, 0.05, past.sum()))
            trusted = (beta >= 0) & linked
            count = trusted.sum(axis=2)
            heard = np.einsum("rij,rj->ri", trusted, np.hstack([values, forged]))
            previous = values
            values = values + (heard - count * values) / np.maximum(kappa, count + 1)
        if round % 2:
            curve.append(abs(values - nominal).max(axis=1).mean())
    return abs(values - nominal).max(axis=1), curve


def study(*arguments):
    """Run the command. Returns its cells, its seconds, and the peak MB of all its processes."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        command = [sys.executable, "-m", "resilient_consensus", "study", *arguments]
        command += ["--json", "--no-figures", "--out", folder]
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(command, stdout=output)
        while process.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.1)
        seconds = time.perf_counter() - start
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        output.seek(0)
        return json.load(output)["cells"], seconds, peak / 1e6


def compare_grid(runs):
    cells, seconds, memory = study("benchmark", f"--runs={runs}", *SWEEPS)
    rng, start = np.random.default_rng(0), time.perf_counter()
    plain = [plain_cell(*cell, runs, rng)[0] for cell in itertools.product(*GRID.values())]
    plain_seconds = time.perf_counter() - start
    for cell, deviations in zip(cells, plain, strict=True):
        error = math.sqrt((cell["std"] ** 2 + deviations.var()) / runs)
        if abs(cell["mean"] - deviations.mean()) > 5 * error + 1 / runs:
            sys.exit(f"the two versions disagree on {cell['settings']}")
    _, long_seconds, long_memory = study("benchmark", f"--runs={10 * runs}", *SWEEPS)

    speed, total = plain_seconds / seconds, len(cells) * runs
    print("| The paper's grid | Runs | Seconds | Times faster | Peak MB, all processes |")
    print("|---|---|---|---|---|")
    print(f"| Plain NumPy, 1 core | {total:,} | {plain_seconds:.1f} | 1 | |")
    name = f"`study`, {os.cpu_count()} cores"
    print(f"| {name} | {total:,} | {seconds:.1f} | {speed:.1f} | {memory:.0f} |")
    print(f"| {name} | {10 * total:,} | {long_seconds:.1f} | | {long_memory:.0f} |")


def scale_sparse(sizes, runs):
    print("| Sparse swarm, 1 core | Links | Seconds | ns per link and round | Peak MB |")
    print("|---|---|---|---|---|")
    for count in sizes:
        # The robots fill a square of 9 m, and each has about 12 others in range.
        reach = 9 * math.sqrt(12 / (math.pi * count))
        settings = [f"robots.count={count}", f"robots.links={{range: {reach}}}", "world=none"]
        settings += ["trust.source=uniform", "attackers.identities=5", "consensus.kappa=10"]
        scenario = load_scenario("rendezvous", settings)
        links = len(Layout(scenario).links()[0]) + 5 * count
        options = [f"--set={setting}" for setting in settings]
        _, seconds, memory = study("rendezvous", f"--runs={runs}", "--jobs=1", *options)
        cost = 1e9 * seconds / (links * runs * scenario.rounds)
        name = f"{count:,} robots, {runs} runs"
        print(f"| {name} | {links:,} | {seconds:.1f} | {cost:.0f} | {memory:.0f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500, help="runs of each cell of the grid")
    compare_grid(parser.parse_args().runs)
    print()
    scale_sparse([1000, 3000, 10_000], runs=8)
