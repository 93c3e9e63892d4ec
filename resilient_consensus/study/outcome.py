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

    def joined(self, later: "Outcome") -> "Outcome":
        """These runs, followed by more of the same cell."""
        runs = len(self.deviations), len(later.deviations)
        return replace(
            self,
            deviations=np.concatenate([self.deviations, later.deviations]),
            disagreements=np.concatenate([self.disagreements, later.disagreements]),
            curve=np.average([self.curve, later.curve], axis=0, weights=runs),
        )
