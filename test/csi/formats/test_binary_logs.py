"""Intel and Atheros logs."""

import csi_writers as write
import numpy as np
import pytest

from resilient_consensus.csi.formats import StreamDecoder

A, B = "02:00:00:00:00:0a", "02:00:00:00:00:0b"


def decode(data):
    decoder = StreamDecoder()
    return decoder.feed(data) + decoder.finish(), decoder.skipped_bytes


def csi(*shape, scale=60):
    return write.channel(np.random.default_rng(sum(shape)), *shape, scale=scale)


def heard(source, payload=b""):
    return write.intel_record(0xC1, write.wifi_frame(source, payload))


def times(*ticks):
    frames, _ = decode(b"".join(write.intel(csi(1, 30), one) for one in ticks))
    return np.array([frame.time for frame in frames])


@pytest.mark.parametrize("source", [None, A])
def test_intel_antennas_and_streams_may_change_with_every_frame(source):
    sent = [csi(streams, antennas, 30) for streams in (1, 2, 3) for antennas in (1, 2, 3)]
    frames, skipped = decode(b"".join(write.intel(one, 0, source) for one in sent))
    assert [frame.csi.tolist() for frame in frames] == [one[0].tolist() for one in sent]
    assert ({frame.source for frame in frames}, skipped) == ({source}, 0)


@pytest.mark.parametrize(("order", "chains"), [((2, 0, 1), [1, 2, 0]), ((2, 0), [1, 0])])
def test_intel_antennas_come_in_physical_order(order, chains):
    sent = csi(len(order), 30)
    (frame,), _ = decode(write.intel(sent, 0, order=order))
    assert np.array_equal(frame.csi, sent[chains])


def test_intel_subcarriers_follow_the_width_of_the_frame():
    narrow, wide = decode(write.intel(csi(1, 30), 0) + write.intel(csi(1, 30), 0, rate=0x901))[0]
    assert narrow.subcarriers[[0, 13, 14, 15, 16, 28, 29]].tolist() == [-28, -2, -1, 1, 3, 27, 28]
    assert wide.subcarriers[[0, 14, 15, 29]].tolist() == [-58, -2, 2, 58]


def test_an_intel_source_address_serves_only_the_next_frame_and_not_across_damage():
    record = write.intel(csi(3, 30), 0)
    other = write.intel_record(0xC0, bytes(40))
    frames, skipped = decode(
        heard(B) + heard(A) + other + record + record + heard(B) + b"\xff" * 9 + record
    )
    assert [frame.source for frame in frames] == [A, None, None]
    assert skipped == len(other) + 9


def test_a_record_planted_in_a_payload_is_not_read():
    intel, atheros = write.intel(csi(3, 30), 0, B), write.atheros(csi(1, 3, 56), 0, B)
    row = b"\n" + write.esp32(csi(64), 0, B)
    for data in (
        heard(A, intel + row) + write.intel(csi(3, 30), 0),
        write.atheros(csi(1, 3, 56), 0, A, payload=atheros + intel + row),
    ):
        frames, skipped = decode(data)
        assert ([frame.source for frame in frames], skipped) == ([A], 0)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("shape", [(1, 1, 114), (2, 3, 56), (3, 2, 114), (3, 3, 56)])
def test_atheros_is_read_in_either_byte_order(order, shape):
    sent = csi(*shape, scale=300)
    (frame,), skipped = decode(write.atheros(sent, 2_500_000, A, order))
    assert np.array_equal(frame.csi, sent[0])
    assert (frame.time, frame.source, frame.rssi, skipped) == (2.5, A, -55, 0)
    assert frame.subcarriers[-1] == {56: 28, 114: 58}[shape[2]]


def test_atheros_reception_errors_and_a_byte_order_flag_are_skipped():
    good, bad = (write.atheros(csi(1, 3, 56), 0, order=">", error=error) for error in (0, 4))
    frames, skipped = decode(b"\xff" + good + bad + good)
    assert (len(frames), skipped) == (2, 1 + len(bad))


def test_a_frame_of_zeros_is_skipped():
    for encode, shape in ((write.intel, (3, 30)), (write.atheros, (1, 3, 56))):
        empty = encode(np.zeros(shape), 0)
        frames, skipped = decode(empty + encode(csi(*shape), 0))
        assert (len(frames), skipped) == (1, len(empty))


def test_time_runs_on_through_every_wrap_around():
    ticks = [2**32 - 5000 + step * 1_500_000_000 for step in range(8)]
    assert times(*ticks) == pytest.approx(np.array(ticks) / 1e6, abs=1e-7)


def test_a_frame_slightly_out_of_order_keeps_its_time():
    assert times(5000, 4000, 6000) == pytest.approx([0.005, 0.004, 0.006])


def test_a_clock_that_is_set_back_counts_as_a_second_of_silence():
    assert times(90_000_000, 2000, 3000) == pytest.approx([90, 91, 91.001])


def test_one_reading_that_is_far_too_low_does_not_leave_a_long_gap():
    assert times(90_000_000, 9_000_100, 90_002_000) == pytest.approx([90, 91, 91.002])


@pytest.mark.parametrize("start", [90_000_000, 2**32 - 1500])
@pytest.mark.parametrize(("ahead", "its_time"), [(1_000_000_000, 0.002), (2_000_000, 2.001)])
def test_one_reading_that_is_too_high_shifts_no_other_frame(start, ahead, its_time):
    ticks = start, start + 1000 + ahead, start + 2000, start + 3000
    assert times(*ticks) - start / 1e6 == pytest.approx([0, its_time, 0.002, 0.003], abs=1e-7)


def test_a_long_silence_keeps_its_length_and_a_restart_after_it_is_still_one():
    assert times(9_000_000, 70_000_000, 70_001_000, 2000) == pytest.approx([9, 70, 70.001, 71.001])
