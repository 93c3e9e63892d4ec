"""Sort a round's frames into groups that can be compared, and compare them."""

from dataclasses import dataclass

import numpy as np

from resilient_consensus.arrays import FloatArray, IntArray
from resilient_consensus.csi import fingerprints
from resilient_consensus.csi.fingerprints import Receiver
from resilient_consensus.csi.frames import Frames
from resilient_consensus.csi.heard import Heard
from resilient_consensus.csi.rounds import SHAPES
from resilient_consensus.csi.tracks import CAPACITY, Comparison, Moment, Tracks

FEWEST_SUBCARRIERS = 4
MOST_ANTENNAS = 16
LATEST = 1e12  # s; a time past this is garbage
ANTENNA_CHECK_ROUNDS = 10

Key = tuple[int, tuple[int, int]]  # The number of antennas, and the band


@dataclass(slots=True)
class Group:
    """The identities heard on one band with one number of antennas."""

    receiver: Receiver
    shares: FloatArray  # Each antenna's share of the power, smoothed
    tracks: Tracks
    rounds: int = 0


@dataclass(slots=True)
class Hearing:
    """One group's round. `senders` has the index in `Heard` of each row of the comparison."""

    group: Group
    senders: IntArray
    comparison: Comparison


class Listener:
    """The half of the estimator that needs no calibration."""

    def __init__(self) -> None:
        self.groups: dict[Key, Group] = {}

    def listen(self, heard: Heard) -> list[Hearing]:
        """Compare each identity's last frame of this round with those of the others."""
        names = heard.states.names + heard.silent
        now = heard.time, heard.round
        for key, group in list(self.groups.items()):
            group.tracks.expire(now)
            if not group.tracks.names:
                del self.groups[key]

        batches: dict[Key, list[Frames]] = {}
        sound = [each for frames in heard.frames[:SHAPES] if (each := _sound(frames, len(names)))]
        keys = [(each.csi.shape[1], fingerprints.band(each.subcarriers)) for each in sound]
        for frames, own in zip(sound, keys, strict=True):
            batches.setdefault(own, []).append(frames)
            # The sender picks a frame's width. So a wide frame also meets the narrower ones.
            for key in dict.fromkeys([*self.groups, *keys]):
                if _is_part(key, own) and (part := _sound(_cropped(frames, key), len(names))):
                    batches.setdefault(key, []).append(part)
        return [
            _hear(self._group(key, batch[0]), batch, names, now)
            for key, batch in batches.items()
            if key in self.groups or len(self.groups) < SHAPES
        ]

    def _group(self, key: Key, frames: Frames) -> Group:
        group = self.groups.get(key)
        if group is None:
            shares = fingerprints.antenna_shares(frames.csi)
            receiver = fingerprints.receiver_kind(shares)
            group = self.groups[key] = Group(receiver, shares, Tracks(receiver.noise_limits))
        group.rounds += 1
        if group.rounds % ANTENNA_CHECK_ROUNDS == 0:
            group.shares += (fingerprints.antenna_shares(frames.csi) - group.shares) / 4
            receiver = fingerprints.receiver_kind(group.shares, group.receiver)
            if receiver.fingerprints != group.receiver.fingerprints:
                group.tracks = Tracks(receiver.noise_limits)
            group.receiver = receiver
        return group


def _hear(group: Group, batch: list[Frames], names: list[str], now: Moment) -> Hearing:
    parts = [_columns(frames, group.receiver) for frames in batch]
    columns = parts[0] if len(parts) == 1 else list(map(np.concatenate, zip(*parts, strict=True)))
    senders, times = columns[:2]
    if len(senders) > CAPACITY or (senders[1:] <= senders[:-1]).any():
        order = np.lexsort((times, senders))
        last = order[np.append(np.diff(senders[order]) != 0, True)][:CAPACITY]
        columns = [column[last] for column in columns]
    senders, times, notched, *prints = columns
    everyone = len(senders) == len(names)
    heard = names if everyone else [names[sender] for sender in senders.tolist()]
    comparison = group.tracks.compare(
        heard, times, prints[: group.receiver.fingerprints], notched, now
    )
    if group.receiver is Receiver.WEAK:
        group.tracks.clarity[: len(senders)] = prints[-1]
    return Hearing(group, senders, comparison)


def _columns(frames: Frames, receiver: Receiver) -> list[np.ndarray]:
    """A table with a row for each frame: sender, time, notches, fingerprints and maybe clarity."""
    prints = fingerprints.fingerprints(frames.csi, frames.subcarriers, receiver)
    if receiver is Receiver.WEAK:
        prints.append(fingerprints.clarity(frames.csi))
    # With one working antenna, deep fades are the room's, and part of the profile.
    notched = np.zeros(len(frames.csi), np.float32)
    if receiver in (Receiver.PAIR, Receiver.ARRAY):
        notched = fingerprints.notched(frames.csi)
    return [frames.senders.astype(np.intp), frames.times, notched, *prints]


def _is_part(narrow: Key, wide: Key) -> bool:
    """Whether one band is a half or a quarter of the other.

    A band in the very middle is not. It comes from a tool that counts from the centre of each
    frame, and so does not say which frequencies a narrow frame shares with a wide one.
    """
    (antennas, (low, high)), (wide_antennas, (wide_low, wide_high)) = narrow, wide
    within = wide_low <= low and high <= wide_high and narrow != wide
    return within and antennas == wide_antennas and low != -high


def _cropped(frames: Frames, key: Key) -> Frames:
    _, (low, high) = key
    within = (frames.subcarriers >= low) & (frames.subcarriers <= high)
    return Frames(frames.senders, frames.times, frames.csi[..., within], frames.subcarriers[within])


def _sound(frames: Frames, names: int) -> Frames | None:
    """The frames that can be evidence, if any can."""
    count, antennas, subcarriers = frames.csi.shape
    if not count or not 0 < antennas <= MOST_ANTENNAS or subcarriers < FEWEST_SUBCARRIERS:
        return None
    csi = np.ascontiguousarray(frames.csi, np.complex64)
    sound = fingerprints.usable(csi) & (frames.senders < names) & (np.abs(frames.times) < LATEST)
    if sound.all():
        return Frames(frames.senders, frames.times, csi, frames.subcarriers)
    if sound.any():
        return Frames(frames.senders[sound], frames.times[sound], csi[sound], frames.subcarriers)
    return None
