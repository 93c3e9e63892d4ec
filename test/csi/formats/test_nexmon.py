import math

import csi_writers as write
import numpy as np
import pytest

from resilient_consensus.csi.formats import StreamDecoder

A, B = "02:00:00:00:00:0a", "02:00:00:00:00:0b"
CORES = {"4339": 1, "43455c0": 1, "4358": 2, "4366c0": 4}


def spectrum(*shape):
    return write.channel(np.random.default_rng(sum(shape)), *shape, scale=150)


def capture(payloads, gap=0.001):
    return write.pcap((5 + gap * index, write.ethernet(one)) for index, one in enumerate(payloads))


def decode(data, chip=None):
    decoder = StreamDecoder(chip=chip)
    return decoder.feed(data) + decoder.finish(), decoder


def holds(frame, sent):
    bins = sent.shape[-1]
    return np.array_equal(frame.csi, np.array(sent, ndmin=2)[:, bins // 2 + frame.subcarriers])


@pytest.mark.parametrize("bins", [64, 128, 256])
@pytest.mark.parametrize("chip", CORES)
def test_the_cores_and_streams_of_every_chip_make_one_frame(chip, bins):
    sent = spectrum(2, CORES[chip], bins)
    packets = [
        write.nexmon(sent[stream, core], A, 0, core, stream, chip)
        for core in range(CORES[chip])
        for stream in range(2)
    ]
    frames, decoder = decode(capture(packets * 2))
    assert [frame.time for frame in frames] == pytest.approx([5, 5 + len(packets) / 1000])
    assert all(holds(frame, sent[0]) for frame in frames)
    assert frames[0].csi.shape == (CORES[chip], bins * 3 // 4)
    assert (frames[0].source, frames[0].rssi, decoder.skipped_bytes) == (A, -50, 0)


@pytest.mark.parametrize(("chip", "exponent"), [("4358", -16), ("4358", 15), ("4366c0", -32)])
def test_packed_floats_keep_their_exponent(chip, exponent):
    (frame,), _ = decode(capture([write.nexmon(spectrum(64), chip=chip, exponent=exponent)]))
    assert holds(frame, spectrum(64) * 2.0**exponent)


def test_the_first_header_has_no_signal_strength():
    (frame,), _ = decode(capture([write.nexmon(spectrum(64), rssi=None)]))
    assert math.isnan(frame.rssi)


def test_cores_are_not_joined_across_senders_sequence_numbers_or_a_pause():
    def antennas(second, gap=0.001):
        packets = [(A, 1, 0), second]
        data = capture([write.nexmon(spectrum(64), *one, chip="4366c0") for one in packets], gap)
        return [len(frame.csi) for frame in decode(data)[0]]

    assert antennas((A, 1, 1)) == [2]
    assert antennas((B, 1, 1)) == antennas((A, 2, 1)) == antennas((A, 1, 0)) == [1, 1]
    assert antennas((A, 1, 1), gap=0.1) == [1, 1]


@pytest.mark.parametrize(("first", "parts"), [(0, 1), (2, 1), (3, 1), (0, 2), (2, 2), (0, 4)])
def test_a_frame_narrower_than_the_channel_keeps_only_its_own_subcarriers(first, parts):
    noise = np.random.default_rng(0).normal(0, 20, (256, 2)).round() @ [1, 1j]
    filled = slice(64 * first, 64 * (first + parts))
    noise[filled] = spectrum(256)[filled]
    (frame,), _ = decode(capture([write.nexmon(noise)]))
    assert len(frame.subcarriers) == 48 * parts
    assert frame.subcarriers[0] == 64 * first - 122


def test_a_deeply_faded_part_still_belongs_to_a_wide_frame():
    faded = np.round(spectrum(256) * np.repeat([1, 1, 1, 0.1], 64))
    (frame,), _ = decode(capture([write.nexmon(faded)]))
    assert len(frame.subcarriers) == 192


@pytest.mark.parametrize("chip", CORES)
def test_early_firmware_that_names_no_chip_is_told_by_its_packing(chip):
    sent = spectrum(64) * (8 if chip == "4366c0" else 1)
    (frame,), _ = decode(capture([write.nexmon(sent, chip=chip, code=0xDEAD)]))
    assert holds(frame, sent)


def test_an_unknown_chip_gives_no_frame_until_it_is_named():
    data = capture([write.nexmon(spectrum(64), chip="4358", code=0x1234)])
    frames, decoder = decode(data)
    assert not frames
    assert "unknown chip (0x1234)" in decoder.fault
    assert holds(decode(data, "BCM4358")[0][0], spectrum(64))


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    "container",
    [
        write.pcap,
        lambda packets, order: write.pcap(packets, order, resolution=10**9),
        lambda packets, order: write.pcap([(t, bytes(2) + p) for t, p in packets], order, link=113),
        lambda packets, order: write.pcap([(t, bytes(6) + p) for t, p in packets], order, link=276),
        lambda packets, order: write.pcap([(t, p[14:]) for t, p in packets], order, link=101),
        write.pcapng,
    ],
)
def test_every_container_gives_the_same_frames_among_other_traffic(container, order):
    packet, other = write.ethernet(write.nexmon(spectrum(64))), write.ethernet(b"hello")
    data = container([(1.25, other), (1.5, packet), (1.6, other), (1.750001, packet)], order)
    frames, decoder = decode(data + data)
    assert [frame.time for frame in frames] == pytest.approx([1.5, 1.750001] * 2, abs=1e-8)
    assert all(holds(frame, spectrum(64)) for frame in frames)
    assert decoder.skipped_bytes == 2 * (len(data) - len(container([(1, packet)] * 2, order)))


@pytest.mark.parametrize(
    ("packet", "cause"),
    [
        (write.ethernet(b"hello"), "no Nexmon CSI"),
        (write.ethernet(write.nexmon(spectrum(64), stream=1)), "makecsiparams -N 1"),
        (write.ethernet(write.nexmon(spectrum(128)))[: 60 + 256], "tcpdump -s 0"),
        (write.ethernet(write.nexmon(spectrum(512))), "20, 40 or 80 MHz"),
        (write.ethernet(write.nexmon(np.zeros(64))), "only zeros"),
        (write.ethernet(write.nexmon(spectrum(64), core=3)), "core 3"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_capture_without_usable_packets_says_why(packet, cause):
    frames, decoder = decode(write.pcap([(0, packet)]))
    assert not frames
    assert cause in decoder.fault
