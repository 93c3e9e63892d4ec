"""A study cut into pieces of work that are small in memory and independent of each other.

The cuts and the seeds depend on nothing but a cell's scenario and the number of runs. So a cell's
numbers are the same whatever the workers, and whatever other cells the study has.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from resilient_consensus.arrays import FloatArray
from resilient_consensus.sim.batch import Batch, run_bytes, sharing_key
from resilient_consensus.sim.scenario import Scenario
from resilient_consensus.study.outcome import Outcome
from resilient_consensus.study.sweep import Cell

_MOST_RUNS = 250  # Enough to hide Python's overhead, and few enough for the processor's cache
_CELL_BYTES = 32e6
_CHUNK_BYTES = 200e6
_SAMPLES = 200  # Rounds at which the curves are sampled, besides the start
_EXAMPLE_ROBOTS = 30


@dataclass(frozen=True)
class Chunk:
    """Runs `start` to `start + runs` of cells that can share their observations.

    Attributes:
        cells: Each under its place in the study.
    """

    cells: dict[int, Cell]
    start: int
    runs: int

    def run(self) -> dict[int, Outcome]:
        scenarios = [cell.scenario for cell in self.cells.values()]
        scenario = scenarios[0]
        seed = np.random.SeedSequence(scenario.seed, spawn_key=[self.start])
        batch = Batch(scenarios, self.runs, seed)
        rounds = np.unique(np.linspace(0, scenario.rounds, _SAMPLES + 1).round().astype(int))
        shown = slice(None, None, -(-scenario.robots.count // _EXAMPLE_ROBOTS))
        curves, examples, nominals = [], [], []
        for round in rounds:
            while batch.round < round:
                batch.step()
            curves.append(batch.deviation().mean(axis=1))
            if self.start == 0:
                examples.append(
                    np.where(batch.present[shown], batch.values[:, 0, shown, 0], np.nan)
                )
                nominals.append(batch.nominal[0])
        deviations, spreads = batch.deviation(), _spread(batch.values[:, :, batch.present])
        return {
            place: Outcome(
                cell,
                deviations[row],
                spreads[row],
                rounds,
                curve=np.array([curve[row] for curve in curves]),
                example=np.array([example[row] for example in examples]),
                nominal=np.array(nominals),
            )
            for row, (place, cell) in enumerate(self.cells.items())
        }


def chunks(cells: Sequence[Cell], runs: int) -> Iterator[Chunk]:
    """The work of a study. Each cell's runs come in order."""
    groups: dict[str, list[int]] = defaultdict(list)
    for place, cell in enumerate(cells):
        groups[sharing_key(cell.scenario)].append(place)
    for places in groups.values():
        size, width = _capacity(cells[places[0]].scenario)
        for first in range(0, len(places), width):
            together = {place: cells[place] for place in places[first : first + width]}
            for start in range(0, runs, size):
                yield Chunk(together, start, min(size, runs - start))


def _capacity(scenario: Scenario) -> tuple[int, int]:
    """How many runs, of how many cells, make a chunk."""
    memory = run_bytes(scenario)
    runs = int(np.clip(_CELL_BYTES // memory, 1, _MOST_RUNS))
    return runs, max(int(_CHUNK_BYTES // (runs * memory)), 1)


def _spread(values: FloatArray) -> FloatArray:
    """The largest difference between two robots, for (cells, runs, robots, dimension)."""
    return np.ptp(values, axis=2).max(axis=2) if values.size else np.zeros(values.shape[:2])
