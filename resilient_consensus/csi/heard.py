"""All that a radio heard in a round. The message `Heard` mirrors it."""

from dataclasses import dataclass, field

from resilient_consensus.arrays import FloatArray
from resilient_consensus.csi.frames import Frames
from resilient_consensus.protocol.states import States


@dataclass(slots=True)
class Heard:
    """One round at one radio.

    Attributes:
        time: The end of the round in seconds, on the clock of the frames.
        restart: The robot was switched on again, and must forget all that it knew.
        silent: Identities whose frames came without a state. `Frames.senders` index
            `states.names + silent`.
        alpha: If given, one observation for each state, to be used in place of the CSI.
        pose: The receiver's own (x, y, yaw), if known.
    """

    time: float
    round: int
    states: States
    restart: bool = False
    silent: list[str] = field(default_factory=list)
    frames: list[Frames] = field(default_factory=list)
    alpha: FloatArray | None = None
    pose: FloatArray | None = None
