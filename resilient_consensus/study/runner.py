"""`Study`: spread the chunks over workers, and gather what they return."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import joblib
from tqdm import tqdm

from resilient_consensus.errors import InputError
from resilient_consensus.sim.layout import Layout
from resilient_consensus.study.chunks import Chunk, chunks
from resilient_consensus.study.outcome import Outcome
from resilient_consensus.study.sweep import Cell

MAX_RUNS = 10_000_000  # In all cells together. Each leaves two numbers in memory.


@dataclass(frozen=True)
class Study:
    """Monte Carlo runs of each cell.

    Attributes:
        jobs: Worker processes, or None for all that joblib's back end has.
    """

    cells: Sequence[Cell]
    runs: int
    jobs: int | None = None

    def __post_init__(self) -> None:
        if self.runs < 1:
            raise InputError(f"runs must be at least 1, not {self.runs}")
        if (total := self.runs * len(self.cells)) > MAX_RUNS:
            raise InputError(f"runs: the study has {total:,} in all, and the limit is {MAX_RUNS:,}")
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"jobs must be at least 1, not {self.jobs}")

    def run(self, progress: bool = False) -> list[Outcome]:
        """An outcome for each cell, in order. `progress` shows a bar on standard error."""
        self._warn()
        outcomes: dict[int, Outcome] = {}
        work = list(chunks(self.cells, self.runs))
        total = self.runs * len(self.cells)
        with tqdm(total=total, unit="run", leave=False, disable=not progress) as bar:
            for result in self._results(work):
                for place, part in result.items():
                    outcomes[place] = outcomes[place].joined(part) if place in outcomes else part
                    bar.update(len(part.deviations))
        return [outcomes[place] for place in range(len(self.cells))]

    def _warn(self) -> None:
        scenarios = [cell.scenario for cell in self.cells]
        for scenario in {repr(each.robots): each for each in scenarios}.values():
            Layout(scenario).warn()
        if any(each.world not in ("none", "builtin") for each in scenarios):
            logging.getLogger(__name__).warning("world: a study uses builtin in place of Gazebo")

    def _results(self, work: list[Chunk]) -> Iterable[dict[int, Outcome]]:
        workers = min(self.jobs or joblib.effective_n_jobs(-1), len(work))
        try:
            parallel = joblib.Parallel(workers, return_as="generator")
        except (TypeError, ValueError):
            # Before joblib 1.3, and on some back ends, the results come all at once.
            parallel = joblib.Parallel(workers)
        return parallel(joblib.delayed(chunk.run)() for chunk in work)
