import array
from types import SimpleNamespace

import csi_writers as write
import numpy as np
import pytest

SENT = write.channel(np.random.default_rng(0), 2, 3, 256)  # Streams, antennas, bins.


def message(nanosec=0, **changes):
    """The fields of rf_msgs/Wifi in the types that rclpy gives them."""
    matrix = np.zeros((256, 4, 4), complex)
    matrix[:, :3, :2] = SENT.T
    values = matrix.ravel(order="F")
    fields = {
        "header": SimpleNamespace(stamp=SimpleNamespace(sec=50, nanosec=nanosec)),
        "txmac": array.array("B", [2, 0, 0, 0, 0, 0xAB]),
        "csi_real": array.array("d", values.real),
        "csi_imag": array.array("d", values.imag),
    }
    return SimpleNamespace(
        **fields | {"n_sub": 256, "n_rows": 4, "n_cols": 4, "rssi": -48} | changes
    )


def test_a_message_gives_the_first_stream_of_the_antennas_in_use(opened, clock):
    source = opened("wiros")
    source.receive(message())
    clock.now += 0.05
    source.receive(message(nanosec=8_000_000))
    first, second = source.poll()
    assert np.array_equal(first.csi, SENT[0][:, 128 + first.subcarriers])
    assert (first.source, first.rssi, first.csi.shape) == ("02:00:00:00:00:ab", -48, (3, 192))
    assert second.time - first.time == pytest.approx(0.008, abs=1e-4)


@pytest.mark.parametrize(
    "changes",
    [
        {"n_sub": 128},
        {"n_sub": 1024, "n_rows": 1},
        {"n_rows": 16, "n_cols": 1},
        {"txmac": b"\1"},
        {"csi_imag": []},
        {"csi_real": [np.nan] * 4096},
        {"csi_real": [1e300] * 4096},
        {"csi_real": [0.0] * 4096, "csi_imag": [0.0] * 4096},
    ],
    ids=lambda changes: "+".join(changes),
)
def test_a_malformed_message_is_counted_and_dropped(opened, changes):
    source = opened("wiros")
    source.receive(message(**changes))
    assert not source.poll()
    assert source.skipped_bytes > 0


def test_a_flood_between_polls_is_bounded(opened):
    source, one = opened("wiros"), message()
    for _ in range(1030):
        source.receive(one)
    assert (len(source.poll()), source.skipped_bytes) == (1024, 6 * 2 * 8 * 4096)
