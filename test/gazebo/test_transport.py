import socket

import pytest
from gazebo.runs import wait_until
from hypothesis import given
from hypothesis import strategies as st

from resilient_consensus.gazebo.messages import Packet, Pose, Publish
from resilient_consensus.gazebo.transport import Transport, frame, take_frames


@given(st.lists(st.binary(max_size=300), max_size=8), st.integers(1, 50))
def test_frames_survive_being_cut_anywhere(payloads, size):
    stream, buffer, taken = b"".join(map(frame, payloads)), bytearray(), []
    for start in range(0, len(stream), size):
        buffer += stream[start : start + size]
        taken += take_frames(buffer)
    assert taken == payloads
    assert not buffer


@pytest.mark.parametrize("header", [b"ffffffff", b"-0000008", b"GET / HT"])
def test_a_header_that_is_no_length_is_refused(header):
    with pytest.raises(ValueError):
        take_frames(bytearray(header))


def test_zeros_are_written_because_gazebo_requires_every_field():
    pose = Pose(position={"x": 0, "y": 0, "z": 0})
    assert len(pose.SerializeToString()) == 2 + 3 * 9


def test_a_peer_that_talks_nonsense_is_dropped_and_the_next_is_served():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        transport = Transport(listener.getsockname()[1])
        master, _ = listener.accept()
    transport.advertise("/topic", "gazebo.msgs.Pose")
    (advertisement,) = take_frames(bytearray(master.recv(4096)))
    address = "127.0.0.1", Publish.FromString(Packet.FromString(advertisement).data).port

    with (
        master,
        socket.create_connection(address) as bad,
        socket.create_connection(address) as good,
    ):
        bad.sendall(frame(b"\xff\xff\xff"))
        request = Packet(type="sub", data=Publish(topic="/topic").SerializeToString())
        good.sendall(frame(request.SerializeToString()))
        wait_until(lambda: transport.poll() or transport.heard_topics() == {"/topic"})
        transport.publish("/topic", Pose(name="hello"))

        assert bad.recv(4096) == b""
        assert good.recv(4096) == frame(Pose(name="hello").SerializeToString())
        transport.close()
