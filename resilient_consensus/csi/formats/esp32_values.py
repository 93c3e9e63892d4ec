"""Where each subcarrier lies among the values that an ESP32 prints.

The values are pairs, imaginary part first, for one training field after another. Only the first
field is used. The layouts are those of ESP-IDF's WiFi guide.
"""

import numpy as np

from resilient_consensus.arrays import ComplexArray, IntArray
from resilient_consensus.csi.formats.subcarriers import band, frozen

# The ESP32, -S2, -S3 and -C3 start with the 64 bins of the legacy field, which every frame has.
CLASSIC_SIZES = (128, 256, 376, 380, 384, 612)
# The first four values are often junk, and they can cover subcarrier 1.
CLASSIC_SUBCARRIERS = frozen(*(offset for offset in band(1, 26) if offset != 1))
# The radar example of esp-csi has already sorted the bins and dropped the empty ones.
RADAR_SIZES = (104, 216, 328, 552)

# For the -C5 and -C6, by number of values: the bins of the first field, the subcarriers to keep,
# and the bins to a subcarrier, which in 802.11ax lie four times closer.
WIFI_6_LAYOUTS = {
    106: (53, band(1, 26), 1),
    114: (57, band(1, 26), 1),
    128: (64, band(1, 26), 1),
    228: (57, band(1, 26), 1),
    234: (117, band(2, 58), 1),
    256: (128, band(2, 58), 1),
    468: (117, band(2, 58), 1),
    490: (245, band(1, 26), 4),
    512: (256, band(1, 26), 4),
}

Channel = tuple[ComplexArray, IntArray]


def classic_channel(values: IntArray, secondary_channel: int) -> Channel | None:
    """The CSI and subcarriers of a WiFi 4 chip, or None if no layout has that many values."""
    if len(values) in RADAR_SIZES:
        return _bins(values, 52)[None], band(1, 26)
    if len(values) not in CLASSIC_SIZES:
        return None
    # Alone, a channel starts at its centre. As half of a wider one, it starts at its lower edge.
    centre = 32 if secondary_channel else 0
    return _bins(values, 64)[None, centre + CLASSIC_SUBCARRIERS], CLASSIC_SUBCARRIERS


def wifi_6_channel(values: IntArray) -> Channel | None:
    """The same for a WiFi 6 chip, whose rows do not say where the centre is."""
    if len(values) not in WIFI_6_LAYOUTS:
        return None
    count, subcarriers, step = WIFI_6_LAYOUTS[len(values)]
    bins = _bins(values, count)
    # Starting from the centre puts the band's two edges, or its guard, in the middle. Starting from
    # the lower edge leaves only the centre's own narrow gap there.
    middle = np.abs(bins[count // 2 - 2 : count // 2 + 3])
    centre = count // 2 if middle[2] < min(middle[0], middle[-1]) / 2 else 0
    return bins[None, centre + step * subcarriers], subcarriers


def _bins(values: IntArray, count: int) -> ComplexArray:
    pairs = values[: 2 * count].reshape(count, 2)
    return np.ascontiguousarray(pairs[:, ::-1], dtype=np.float32).view(np.complex64).ravel()
