"""What holds for every format, whatever bytes come."""

import random
import tracemalloc

import csi_writers as write
import numpy as np
import pytest

from resilient_consensus.csi.formats import StreamDecoder, read_capture

COUNT = 8


def records(encode, *shape):
    rng = np.random.default_rng(0)
    return [encode(write.channel(rng, *shape), 1000 * index) for index in range(COUNT)]


def in_container(container, chip):
    header = container([])

    def encode(bins, ticks):
        packet = write.ethernet(write.nexmon(bins, sequence=ticks, chip=chip))
        return container([(ticks / 1e6, packet)])[len(header) :]

    return header, records(encode, 128)


def with_wifi_frame(csi, ticks):
    return write.intel_record(0xC1, write.wifi_frame(write.SOURCE)) + write.intel(csi, ticks)


FILES = {
    "intel": (b"", records(lambda csi, ticks: write.intel(csi, ticks, write.SOURCE), 3, 30)),
    "intel with frames": (b"", records(with_wifi_frame, 2, 2, 30)),
    "atheros": (b"", records(write.atheros, 2, 3, 56)),
    "pcap": in_container(write.pcap, "4366c0"),
    "pcapng": in_container(write.pcapng, "43455c0"),
    "esp32": (b"", records(write.esp32, 64)),
    "esp32 wifi 6": (b"", records(lambda *row: write.esp32(*row, firmware="wifi6"), 117)),
}
every_format = pytest.mark.parametrize("name", FILES)


def whole(name):
    header, parts = FILES[name]
    return header + b"".join(parts)


def decode(data, piece=1 << 30, format=None):
    decoder, frames = StreamDecoder(format), []
    for start in range(0, len(data), piece):
        frames += decoder.feed(data[start : start + piece])
    return frames + decoder.finish(), decoder


def values(frames):
    return [frame.csi.tobytes() for frame in frames]


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 3, 30])):
        # Headers are short and matter most, so they get more than their share.
        start = rng.randrange(min(len(data), rng.choice([120, len(data)])) + 1)
        size = rng.choice([1, 1, 2, 4, 50, 600])
        elsewhere = rng.randrange(len(data) + 1)
        pieces = [b"", rng.randbytes(size), bytes(size), b"\xff" * size, data[elsewhere:][:size]]
        piece = rng.choice([*pieces, bytes(rng.choices(b'09-,;"[] \n\1\2\3', k=size))])
        data[start : start + rng.choice([0, size, size])] = piece
    return bytes(data)


@every_format
@pytest.mark.parametrize("piece", [1, 7, 300])
def test_the_size_of_the_pieces_changes_nothing(name, piece):
    frames, decoder = decode(whole(name), piece)
    assert values(frames) == values(decode(whole(name))[0])
    assert (len(frames), decoder.skipped_bytes) == (COUNT, 0)


@every_format
@pytest.mark.parametrize("kept", [1, 30, 150])
def test_a_cut_off_last_record_is_counted(name, kept):
    header, parts = FILES[name]
    frames, decoder = decode(header + b"".join(parts[:-1]) + parts[-1][:kept])
    whole_wifi_frame = 27 if name == "intel with frames" and kept > 27 else 0
    assert (len(frames), decoder.skipped_bytes) == (COUNT - 1, kept - whole_wifi_frame)


@every_format
def test_reading_resumes_after_garbage(name):
    header, parts = FILES[name]
    garbage = random.Random(0).randbytes(5000) + b"\n"
    frames, _ = decode(header + b"".join(parts[:3]) + garbage + b"".join(parts[3:]))
    assert values(frames) == values(decode(whole(name))[0])


@every_format
def test_a_record_cut_short_in_the_middle_gives_no_false_frame(name):
    header, parts = FILES[name]
    frames, _ = decode(header + b"".join([*parts[:3], parts[3][:100], *parts[4:]]))
    clean = values(decode(whole(name))[0])
    assert values(frames) == clean[:3] + clean[4:]


@every_format
def test_fuzzing_finds_no_crash_and_no_malformed_frame(name):
    rng = random.Random(name)
    format = decode(whole(name))[1].format
    for _ in range(250):
        data = mutated(whole(name), rng)
        frames, decoder = decode(data, format=format)
        assert 0 <= decoder.skipped_bytes <= len(data)
        for frame in frames:
            assert frame.csi.shape[1] == len(frame.subcarriers) and frame.csi.any()
            assert np.isfinite(frame.csi).all() and np.isfinite(frame.time)
        in_pieces, again = decode(data, rng.randrange(20, 900), format)
        assert (values(in_pieces), again.skipped_bytes) == (values(frames), decoder.skipped_bytes)


@pytest.mark.parametrize("filler", [b"\0", b"\xbb\x01", b"[1 ", b"CSI_DATA,", b"\x11\x45"])
def test_an_endless_record_takes_no_more_memory(filler):
    decoder, piece = StreamDecoder(), filler * (50_000 // len(filler))
    tracemalloc.start()
    assert not any(decoder.feed(piece) for _ in range(20))
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 200_000


@pytest.mark.parametrize("name", ["intel", "atheros", "pcap", "esp32"])
def test_a_capture_ten_times_longer_takes_no_more_memory(name, tmp_path):
    def peak(size):
        header, parts = FILES[name]
        body = b"".join(parts)
        (tmp_path / "capture").write_bytes(header + body * (size // len(body)))
        tracemalloc.start()
        assert sum(1 for _ in read_capture(tmp_path / "capture")) == COUNT * (size // len(body))
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    short = peak(140_000)
    assert peak(1_400_000) < 1.25 * short
