"""A simulated swarm, with no ROS in it: scenarios, attacks, the radio channel and motion."""

from resilient_consensus.sim.attacks import Attack
from resilient_consensus.sim.scenario import Scenario, load_scenario
from resilient_consensus.sim.swarm import run_swarm

__all__ = ["Attack", "Scenario", "load_scenario", "run_swarm"]
