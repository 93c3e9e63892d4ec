"""A study cut into pieces of work that are small in memory and independent of each other.

The cuts and the seeds depend on nothing but a cell's scenario and the number of runs. So a cell's
numbers are the same whatever the workers, and whatever other cells the study has.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from resilient_consensus.sim.batch import run_bytes, sharing_key
from resilient_consensus.sim.scenario import Scenario
from resilient_consensus.study import engines
from resilient_consensus.study.outcome import Outcome
from resilient_consensus.study.sweep import Cell

_MOST_RUNS = 250  # Enough to hide Python's overhead, and few enough for the processor's cache
_CELL_BYTES = 32e6
_CHUNK_BYTES = 250e6
_SAMPLES = 200  # Rounds at which the curves are sampled, besides the start
_EXAMPLE_ROBOTS = 30


@dataclass(frozen=True)
class Chunk:
    """Runs `start` to `start + runs` of cells that share their observations.

    Attributes:
        cells: Each under its place in the study.
        batched: If not, it is one run of one cell.
    """

    cells: dict[int, Cell]
    start: int
    runs: int
    batched: bool

    def run(self) -> dict[int, Outcome]:
        scenarios = [cell.scenario for cell in self.cells.values()]
        first = scenarios[0]
        rounds = np.unique(np.linspace(0, first.rounds, _SAMPLES + 1).round().astype(int))
        if self.batched:
            snapshots = engines.batched(scenarios, self.start, self.runs, rounds)
        else:
            snapshots = engines.single(first, self.start, rounds)

        shown = slice(None, None, -(-first.robots.count // _EXAMPLE_ROBOTS))
        means, values, nominal = [], [], []
        for now in snapshots:
            means.append(now.deviations().mean(axis=1))
            values.append(np.where(now.present[shown], now.values[:, 0, shown, 0], np.nan))
            nominal.append(now.nominal[0])
        deviations, disagreements = now.deviations(), now.disagreements()
        curves, examples = np.stack(means, axis=1), np.stack(values, axis=1)
        return {
            place: Outcome(
                cell,
                deviations[row],
                disagreements[row],
                rounds,
                curves[row],
                examples[row],
                np.array(nominal),
            )
            for row, (place, cell) in enumerate(self.cells.items())
        }


def chunks(cells: Sequence[Cell], runs: int) -> Iterator[Chunk]:
    """The work of a study. Each cell's runs come in order."""
    groups: dict[str, list[int]] = defaultdict(list)
    for place, cell in enumerate(cells):
        groups[sharing_key(cell.scenario)].append(place)
    for places in groups.values():
        scenario = cells[places[0]].scenario
        batched = engines.batchable(scenario)
        size, width = _capacity(scenario) if batched else (1, 1)
        for first in range(0, len(places), width):
            together = {place: cells[place] for place in places[first : first + width]}
            for start in range(0, runs, size):
                yield Chunk(together, start, min(size, runs - start), batched)


def _capacity(scenario: Scenario) -> tuple[int, int]:
    """How many runs, of how many cells, make a chunk."""
    memory = run_bytes(scenario)
    runs = int(np.clip(_CELL_BYTES // memory, 1, _MOST_RUNS))
    return runs, max(int(_CHUNK_BYTES // (runs * memory)), 1)
