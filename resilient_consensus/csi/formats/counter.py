"""A radio's 32-bit count of microseconds, as a time that does not wrap."""

WRAP = 1 << 32  # Every 72 minutes.
REORDERING = 100_000  # A step back of up to this many microseconds is a frame out of order.
RESTART_GAP = 1_000_000  # Long enough that frames across a restart are not taken as simultaneous.


class MicrosecondCounter:
    """Undoes wrap-around, and bridges the jump back when a radio restarts or joins a network.

    A jump ahead is taken back if the next reading shows it to have been damage.
    """

    def __init__(self) -> None:
        self._total = self._last_step = 0
        self._readings: tuple[int, ...] = ()

    def seconds(self, reading: int) -> float:
        """The time of the next reading. The first one is taken as it is."""
        if not self._readings:
            self._total, self._readings = reading, (reading,)
            return reading / 1e6
        step = min((reading - earlier + REORDERING) % WRAP for earlier in self._readings)
        if step >= WRAP // 2:
            step -= WRAP
        if step + max(self._last_step, 0) >= 0:  # It follows the last reading or the one before.
            self._last_step = step - REORDERING
            self._total += self._last_step
            self._readings = (reading,)
        else:
            # It may be one damaged reading, so the next may carry on from either.
            self._total += RESTART_GAP
            self._last_step, self._readings = 0, (reading, self._readings[0])
        return self._total / 1e6
