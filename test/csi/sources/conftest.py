import os
import socket
import time
import tty

import pytest

from resilient_consensus.csi.sources import SourceSettings, open_source


class Clock:
    """Time that passes only when a test says so."""

    def __init__(self):
        self.now = 1000.0

    def __call__(self):
        return self.now


class Terminal:
    """A pseudo-terminal behind a fixed name, like a USB serial adapter under udev."""

    def __init__(self, path):
        self.path = path
        self.far = None

    def plug_in(self):
        self.far, near = os.openpty()
        tty.setraw(near)
        self.path.symlink_to(os.ttyname(near))
        os.close(near)

    def write(self, data):
        assert os.write(self.far, data) == len(data)

    def unplug(self):
        if self.far is not None:
            os.close(self.far)
            self.path.unlink()
            self.far = None


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def opened(clock):
    """Opens sources on the test's clock, and closes them afterwards."""
    sources = []

    def opened(source, clock=clock, **settings):
        if "path" in settings:
            settings["path"] = str(settings["path"])
        sources.append(open_source(SourceSettings(source, **settings), clock))
        return sources[-1]

    yield opened
    for source in sources:
        source.close()


@pytest.fixture
def terminal(tmp_path):
    terminal = Terminal(tmp_path / "ttyUSB0")
    yield terminal
    terminal.unplug()


@pytest.fixture
def port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def send(port):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        yield lambda payload: sender.sendto(payload, ("127.0.0.1", port))


@pytest.fixture
def wait_for():
    """Polls until a number of frames have come, since the kernel hands them on in its own time."""

    def wait_for(source, count):
        frames, deadline = [], time.monotonic() + 20
        while len(frames := frames + source.poll()) < count:
            assert time.monotonic() < deadline, source.problem
            time.sleep(0.0002)
        return frames

    return wait_for
