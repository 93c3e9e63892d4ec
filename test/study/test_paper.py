"""The paper's whole grid, against an independent implementation."""

import csv
import math

import pytest
import support
from scipy.stats import binom

from resilient_consensus.study import Study, sweep
from resilient_consensus.study.plan import plan

pytestmark = pytest.mark.system

RUNS = 500
GRID = [
    "attackers.attack=max_deviation,drift",
    "attackers.identities=5,15,30",
    "trust.width=0.2,0.4,0.6",
    "consensus.window=0,25,50,100,150",
]
ROUNDING = 5e-5  # Of the reference table


@pytest.fixture(scope="module")
def outcomes():
    return Study(sweep("benchmark", GRID), RUNS).run()


def test_all_90_cells_agree_with_the_reference_within_sampling_error(outcomes):
    with support.shared("benchmark/deviation.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 90
    for outcome, row in zip(outcomes, rows, strict=True):
        cell = [row["attack"], int(row["malicious"]), float(row["width"]), int(row["t0"])]
        assert list(outcome.cell.settings.values()) == cell
        ours, runs = outcome.summary(), int(row["runs"])
        mean, std = float(row["mean"]), float(row["std"])
        # Where errors are rare, either sample may hold none, so the variance comes from both.
        variance = (RUNS * ours["std"] ** 2 + runs * std**2) / (RUNS + runs)
        error = math.sqrt(variance * (1 / RUNS + 1 / runs))
        assert ours["mean"] == pytest.approx(mean, abs=4 * error + ROUNDING), cell
        if mean > std:
            assert ours["std"] == pytest.approx(std, rel=0.3, abs=ROUNDING), cell


def test_runs_go_wrong_as_often_as_the_planner_says(outcomes):
    """A mean tells little where errors are rare. The number of runs that have any tells more."""
    for first in range(0, 45, 5):
        planner = plan(outcomes[first].cell.scenario, 0.01).planner
        for outcome in outcomes[first : first + 5] + outcomes[first + 45 : first + 50]:
            risk = planner.risk(outcome.cell.settings["consensus.window"])
            fewest, most = binom.interval(0.9999, RUNS, risk)
            assert fewest <= (outcome.deviations > 1e-11).sum() <= most, outcome.cell.settings
