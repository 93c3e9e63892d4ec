"""Between the package's messages and its arrays, with no ROS imported.

`read_*` takes a message of rclpy or of `rosbags`, and gives views of its arrays rather than copies.
`fill_*` sets every field of an rclpy message, so that a node can keep one and use it again.
A message whose arrays do not fit together raises ValueError.
"""

import array
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from resilient_consensus.arrays import FloatArray
from resilient_consensus.csi.frames import Frames
from resilient_consensus.csi.heard import Heard
from resilient_consensus.protocol.states import State, States, Status
from resilient_consensus.sim.truth import Forgery, Truth

# The type codes that `array` and NumPy share. rclpy takes an `array.array` without checking it.
F64, F32, U64, U32, U16, U8, I32, I16 = "d", "f", "Q", "I", "H", "B", "i", "h"


def seconds(stamp: Any) -> float:
    """A `builtin_interfaces/Time` as a number."""
    return (stamp.sec * 10**9 + stamp.nanosec) / 1e9


def fill_stamp(stamp: Any, time: float) -> None:
    stamp.sec, stamp.nanosec = divmod(round(time * 1e9), 10**9)


def read_pose(pose: Any) -> tuple[float, float, float]:
    """A `geometry_msgs/Pose` in the plane: (x, y, yaw)."""
    position, q = pose.position, pose.orientation
    yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y**2 + q.z**2))
    return position.x, position.y, yaw


def fill_pose(pose: Any, x: float, y: float, yaw: float) -> None:
    pose.position.x, pose.position.y = x, y
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)


def pack(code: str, values: Any) -> "array.array[Any]":
    """An array of any shape, or None, as a field of a message."""
    return array.array(code, b"" if values is None else np.asarray(values, code).tobytes())


def _rows(code: str, field: Any, *shape: int) -> Any:
    values = np.asarray(field, code)
    return values.reshape(shape if values.size or -1 not in shape else [max(n, 0) for n in shape])


def _optional(code: str, field: Any, *shape: int) -> Any:
    return _rows(code, field, *shape) if len(field) else None


def _flags(field: Any, count: int) -> Any:
    return _rows(U8, field, count) != 0


def read_state(message: Any) -> State:
    share = np.asarray(message.share, F64)
    recipients = list(message.recipients)
    return State(
        message.name,
        message.epoch,
        message.sequence,
        np.asarray(message.value, F64),
        message.ready,
        share,
        recipients,
        _rows(U64, message.recipient_epochs, len(recipients)),
        _rows(F64, message.totals, len(recipients), len(share)),
    )


def fill_state(message: Any, state: State) -> None:
    """Set the protocol's fields, and leave those of the radio."""
    message.name, message.ready = state.name, bool(state.ready)
    message.epoch, message.sequence = int(state.epoch), int(state.sequence)
    message.value = pack(F64, state.value)
    if len(state.share) or len(message.share):
        message.share = pack(F64, state.share)
        message.recipients = state.recipients
        message.recipient_epochs = pack(U64, state.recipient_epochs)
        message.totals = pack(F64, state.totals)


def read_states(message: Any) -> States:
    """With no names, the tables have no columns either."""
    count = len(message.names)
    return States(
        message.names,
        _rows(U64, message.epochs, count),
        _rows(U64, message.sequences, count),
        _rows(F64, message.values, count, -1),
        _flags(message.ready, count),
        _rows(F32, message.positions, count, 2),
        _optional(F64, message.shares, count, -1),
        _optional(F64, message.totals, count, -1),
        _optional(U64, message.total_epochs, count),
    )


def fill_states(message: Any, states: States) -> None:
    _fill_names(message, states.names)
    message.epochs = pack(U64, states.epochs)
    message.sequences = pack(U64, states.sequences)
    message.values = pack(F64, states.values)
    message.ready = pack(U8, states.ready)
    message.positions = pack(F32, states.positions)
    if states.shares is not None or len(message.shares):
        message.shares = pack(F64, states.shares)
        message.totals = pack(F64, states.totals)
        message.total_epochs = pack(U64, states.total_epochs)


def _fill_names(message: Any, names: list[str]) -> None:
    # Up to Jazzy, rclpy checks the type of every string that is set. Names seldom change.
    if message.names != names:
        message.names = list(names)


def read_frames(message: Any) -> Frames:
    count, subcarriers = len(message.senders), np.asarray(message.subcarriers, I16)
    csi = np.ascontiguousarray(message.csi, F32).view(np.complex64)
    return Frames(
        np.asarray(message.senders, U16),
        _rows(F64, message.times, count),
        csi.reshape(count, message.antennas, len(subcarriers)),
        subcarriers,
    )


def fill_frames(message: Any, frames: Frames) -> None:
    message.senders = pack(U16, frames.senders)
    message.times = pack(F64, frames.times)
    message.subcarriers = pack(I16, frames.subcarriers)
    message.antennas = frames.csi.shape[1]
    message.csi = array.array(F32, np.asarray(frames.csi, np.complex64).tobytes())


def read_heard(message: Any) -> Heard:
    states = read_states(message.states)
    return Heard(
        seconds(message.header.stamp),
        message.round,
        states,
        message.restart,
        message.silent,
        [read_frames(frames) for frames in message.frames],
        _optional(F64, message.alpha, len(states.names)),
        _optional(F64, message.pose, 3),
    )


def fill_heard(message: Any, heard: Heard, new_frames: Callable[[], Any]) -> None:
    """`new_frames` is the message class `Frames`."""
    fill_stamp(message.header.stamp, heard.time)
    message.round, message.restart, message.silent = heard.round, heard.restart, heard.silent
    fill_states(message.states, heard.states)
    if len(message.frames) != len(heard.frames):
        message.frames = [new_frames() for _ in heard.frames]
    for target, frames in zip(message.frames, heard.frames, strict=True):
        fill_frames(target, frames)
    message.alpha = pack(F64, heard.alpha)
    message.pose = pack(F64, heard.pose)


def read_trust(message: Any) -> tuple[States, FloatArray]:
    """The states, and the alpha of each."""
    states = read_states(message.states)
    return states, _rows(F64, message.alpha, len(states.names))


def read_status(message: Any) -> Status:
    count = len(message.names)
    return Status(
        message.name,
        message.epoch,
        message.sequence,
        np.asarray(message.value, F64),
        np.asarray(message.input, F64),
        message.ready,
        message.names,
        _rows(F64, message.beta, count),
        _rows(F64, message.weights, count),
        _flags(message.trusted, count),
        _rows(U32, message.ages, count),
        _rows(F32, message.positions, count, 2),
    )


def fill_status(message: Any, status: Status) -> None:
    """Set all but the header, round and pose, which are those of the `Trust` that it answers."""
    message.name, message.ready = status.name, bool(status.ready)
    message.epoch, message.sequence = int(status.epoch), int(status.sequence)
    message.value = pack(F64, status.value)
    message.input = pack(F64, status.input)
    _fill_names(message, status.names)
    message.beta = pack(F64, status.beta)
    message.weights = pack(F64, status.weights)
    message.trusted = pack(U8, status.trusted)
    message.ages = pack(U32, status.ages)
    message.positions = pack(F32, status.positions)


def read_poses(message: Any) -> FloatArray:
    return _rows(F64, message.poses, len(message.names), 3)


def fill_poses(message: Any, time: float, names: list[str], poses: FloatArray) -> None:
    fill_stamp(message.header.stamp, time)
    _fill_names(message, names)
    message.poses = pack(F64, poses)


def read_truth(message: Any) -> Truth:
    robots, identities = len(message.robots), len(message.identities)
    width = len(message.nominal) + 1
    shares = _optional(F64, message.shares, robots, width)
    return Truth(
        seconds(message.header.stamp),
        message.round,
        message.finished,
        np.asarray(message.nominal, F64),
        message.robots,
        _flags(message.present, robots),
        _rows(U16, message.degrees, robots),
        _rows(U64, message.epochs, robots),
        _rows(F64, message.values, robots, width - 1),
        message.attackers,
        _rows(F64, message.poses, robots + len(message.attackers), 3),
        message.identities,
        _rows(U16, message.radios, identities),
        _rows(F32, message.claims, identities, 2),
        shares,
        None if shares is None else _rows(F64, message.totals, robots, identities, width),
    )


def fill_truth(message: Any, truth: Truth) -> None:
    fill_stamp(message.header.stamp, truth.time)
    message.round, message.finished = truth.round, truth.finished
    message.nominal = pack(F64, truth.nominal)
    message.robots, message.attackers = truth.robots, truth.attackers
    message.present = pack(U8, truth.present)
    message.degrees = pack(U16, truth.degrees)
    message.epochs = pack(U64, truth.epochs)
    message.values = pack(F64, truth.values)
    message.poses = pack(F64, truth.poses)
    message.identities = truth.identities
    message.radios = pack(U16, truth.radios)
    message.claims = pack(F32, truth.claims)
    message.shares = pack(F64, truth.shares)
    message.totals = pack(F64, truth.totals)


def read_forgery(message: Any, dimension: int) -> Forgery:
    count = len(message.names)
    return Forgery(
        message.round,
        message.names,
        _rows(U64, message.epochs, count),
        _flags(message.disguised, count),
        _rows(F64, message.values, -1, count, dimension),
        _optional(F64, message.shares, -1, count, dimension + 1),
        _optional(F64, message.totals, -1, count, dimension + 1),
        _optional(U64, message.total_epochs, -1),
    )


def fill_forgery(message: Any, forgery: Forgery) -> None:
    message.round = forgery.round
    _fill_names(message, forgery.names)
    message.epochs = pack(U64, forgery.epochs)
    message.disguised = pack(U8, forgery.disguised)
    message.values = pack(F64, forgery.values)
    message.shares = pack(F64, forgery.shares)
    message.totals = pack(F64, forgery.totals)
    message.total_epochs = pack(U64, forgery.total_epochs)
