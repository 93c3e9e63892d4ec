"""Which subcarriers of a WiFi channel carry signal."""

import functools

import numpy as np

from resilient_consensus.arrays import IntArray


def frozen(*offsets: int) -> IntArray:
    """Subcarrier offsets that many frames can share."""
    array = np.array(offsets, dtype=np.int16)
    array.flags.writeable = False
    return array


@functools.cache
def band(inner: int, outer: int, centre: int = 0) -> IntArray:
    """The subcarriers that lie `inner` to `outer` away from `centre`, on both sides."""
    offsets = [*range(-outer, 1 - inner), *range(inner, outer + 1)]
    return frozen(*(centre + offset for offset in offsets))
