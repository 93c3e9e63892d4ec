"""The nominal value of a swarm from which some robots are absent."""

import numpy as np

from resilient_consensus.arrays import BoolArray, FloatArray, IntArray
from resilient_consensus.protocol import ConsensusSettings, nominal_value


def present_degrees(links: tuple[IntArray, IntArray], present: BoolArray) -> IntArray:
    """Each robot's number of neighbours that are present."""
    receivers, senders = links
    return np.bincount(receivers[present[senders]], minlength=len(present))


def present_nominal(
    initial: FloatArray,
    links: tuple[IntArray, IntArray],
    present: BoolArray,
    settings: ConsensusSettings,
) -> FloatArray:
    """What the robots present would agree on alone. If none is, what all of them would."""
    degrees = present_degrees(links, present)
    counted = present if present.any() else ~present
    return nominal_value(initial[counted], degrees[counted], settings)
