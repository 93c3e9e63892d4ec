"""What a study keeps of the runs of one cell."""

from dataclasses import dataclass, replace

import numpy as np

from resilient_consensus.arrays import FloatArray, IntArray
from resilient_consensus.study.sweep import Cell


@dataclass(frozen=True)
class Outcome:
    """The runs of one cell. The deviation is the largest |x_i − nominal| of any robot present.

    Attributes:
        deviations: The final deviation of each run.
        disagreements: The final spread of the robots' values in each run.
        rounds: The numbers of rounds after which the last three were sampled. The first is 0.
        curve: The mean deviation over the runs.
        example: The first component of some robots' values in the first run: (rounds, robots).
        nominal: The first component of the nominal value in that run.
    """

    cell: Cell
    deviations: FloatArray
    disagreements: FloatArray
    rounds: IntArray
    curve: FloatArray
    example: FloatArray
    nominal: FloatArray

    def summary(self) -> dict[str, float]:
        """Statistics of the final deviation, and the mean final disagreement."""
        runs = len(self.deviations)
        return {
            "runs": runs,
            "mean": float(self.deviations.mean()),
            "std": float(self.deviations.std(ddof=1)) if runs > 1 else 0.0,
            "median": float(np.median(self.deviations)),
            "max": float(self.deviations.max()),
            "disagreement": float(self.disagreements.mean()),
        }


class Tally:
    """Joins the outcomes of one cell's runs as they arrive, and keeps no part but the first."""

    def __init__(self, runs: int) -> None:
        self._finals = np.empty((2, runs))
        self._done = 0
        self._first: Outcome | None = None

    def add(self, part: Outcome) -> None:
        if self._first is None:
            self._first, self._curve = part, np.zeros_like(part.curve)
        start, self._done = self._done, self._done + len(part.deviations)
        self._finals[:, start : self._done] = part.deviations, part.disagreements
        self._curve += len(part.deviations) * part.curve

    def outcome(self) -> Outcome:
        assert self._first is not None
        deviations, disagreements = self._finals
        curve = self._curve / self._done
        return replace(self._first, deviations=deviations, disagreements=disagreements, curve=curve)
