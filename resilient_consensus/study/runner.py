"""`Study`: spread the chunks over workers, and gather what they return."""

import logging
from collections.abc import Iterable, Sequence

import joblib
from tqdm import tqdm

from resilient_consensus.errors import InputError
from resilient_consensus.sim.layout import Layout
from resilient_consensus.study.chunks import groups
from resilient_consensus.study.outcome import Outcome, Tally
from resilient_consensus.study.sweep import Cell

MAX_RUNS = 10_000_000  # In all cells together. Each leaves two numbers in memory.


class Study:
    """Monte Carlo runs of each cell.

    Args:
        jobs: Worker processes, or None for all that joblib's back end has.
    """

    def __init__(self, cells: Sequence[Cell], runs: int, jobs: int | None = None) -> None:
        if runs < 1:
            raise InputError(f"runs must be at least 1, not {runs}")
        if (total := runs * len(cells)) > MAX_RUNS:
            raise InputError(f"runs: the study has {total:,} in all, and the limit is {MAX_RUNS:,}")
        if jobs is not None and jobs < 1:
            raise InputError(f"jobs must be at least 1, not {jobs}")
        self._cells, self._runs, self._jobs = cells, runs, jobs
        self._groups = list(groups(cells))
        _warn(cells)

    def run(self, progress: bool = False) -> list[Outcome]:
        """An outcome for each cell, in order. `progress` shows a bar on standard error."""
        tallies = [Tally(self._runs) for _ in self._cells]
        total = self._runs * len(self._cells)
        with tqdm(total=total, unit="run", smoothing=0, mininterval=1, disable=not progress) as bar:
            for chunk in self._chunks():
                for place, part in chunk.items():
                    tallies[place].add(part)
                bar.update(sum(len(part.deviations) for part in chunk.values()))
        return [tally.outcome() for tally in tallies]

    def _chunks(self) -> Iterable[dict[int, Outcome]]:
        starts = [range(0, self._runs, group.size) for group in self._groups]
        workers = min(self._jobs or joblib.effective_n_jobs(-1), sum(map(len, starts)))
        try:
            parallel = joblib.Parallel(workers, return_as="generator")
        except (TypeError, ValueError):
            # Before joblib 1.3, and on some back ends, the results come all at once.
            parallel = joblib.Parallel(workers)
        return parallel(
            joblib.delayed(group.run)(start, min(group.size, self._runs - start))
            for group, own in zip(self._groups, starts, strict=True)
            for start in own
        )


def _warn(cells: Sequence[Cell]) -> None:
    scenarios = [cell.scenario for cell in cells]
    for scenario in {repr(each.robots): each for each in scenarios}.values():
        Layout(scenario).warn()
    if any(each.world not in ("none", "builtin") for each in scenarios):
        logging.getLogger(__name__).warning("world: a study uses builtin in place of Gazebo")
