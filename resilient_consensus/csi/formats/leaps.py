"""Keep one damaged timestamp from putting its frame far in the future."""

import math

from resilient_consensus.csi.frames import Frame

LEAP = 5.0  # Seconds


class LeapFilter:
    """Holds back a frame that is over `LEAP` ahead, until the next tells silence from damage."""

    def __init__(self) -> None:
        self._time = math.inf
        self._held: Frame | None = None

    def feed(self, frames: list[Frame]) -> list[Frame]:
        """The frames that are sure, in their order. One that leapt is no later than the next."""
        passed = []
        for frame in frames:
            if self._held:
                self._held.time = min(self._held.time, frame.time)
                passed += self.finish()
            if frame.time - self._time > LEAP:
                self._held = frame
            else:
                self._time = frame.time
                passed.append(frame)
        return passed

    def finish(self) -> list[Frame]:
        """The frame that is held back, if any."""
        held, self._held = self._held, None
        if held is None:
            return []
        self._time = held.time
        return [held]
