"""From settings to a source."""

import time
from collections.abc import Callable

from resilient_consensus.csi.sources.playback import PlaybackSource
from resilient_consensus.csi.sources.settings import SourceSettings
from resilient_consensus.csi.sources.source import Clock, Source
from resilient_consensus.csi.sources.stream import LogSource, SerialSource
from resilient_consensus.csi.sources.udp import NexmonSource
from resilient_consensus.csi.sources.wiros import WirosSource

KINDS: dict[str, Callable[[SourceSettings, Clock], Source]] = {
    "none": lambda _, clock: Source("none", clock),
    "nexmon": NexmonSource,
    "serial": SerialSource,
    "log": LogSource,
    "capture": PlaybackSource,
    "wiros": WirosSource,
}


def open_source(settings: SourceSettings, clock: Clock = time.time) -> Source:
    """Open a live source. One that is missing does not raise: it says so in `problem`.

    Args:
        clock: Gives the seconds in which the frames' times are wanted.
    """
    source = KINDS[settings.source](settings, clock)
    source.poll()  # The first poll only opens.
    return source
