"""The paper's guarantees, and the planner of the window. docs/method.md explains them."""

from resilient_consensus.theory.alpha import Alpha
from resilient_consensus.theory.bounds import INEQUALITIES, Bound, Guarantees, decay_rate
from resilient_consensus.theory.graph import nominal, rho, rounds_to_converge
from resilient_consensus.theory.influence import classification_time, split_influence
from resilient_consensus.theory.planner import Planner

__all__ = [
    "INEQUALITIES",
    "Alpha",
    "Bound",
    "Guarantees",
    "Planner",
    "classification_time",
    "decay_rate",
    "nominal",
    "rho",
    "rounds_to_converge",
    "split_influence",
]
