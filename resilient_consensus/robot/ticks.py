"""Count the periods of a timer from the times at which it fires."""


class Ticks:
    """Times are whole nanoseconds on the timer's own clock, so that the two never drift apart.

    Args:
        period: The timer's own, which is not quite the one that it was asked for.
    """

    def __init__(self, start: int, period: int) -> None:
        # A call is often late and hardly ever early, so each period gets only a little lead.
        self._origin, self._period = start - period // 100, period
        self._count = 0

    def advance(self, now: int) -> int:
        """How many periods have ended since the last call: 1 if the timer is on time."""
        before, self._count = self._count, (now - self._origin) // self._period
        return self._count - before
