"""Fingerprints: what stays of a frame's CSI once its phase, timing offset and gain are gone.

Each is a unit vector, so one matrix product compares all pairs. The subcarriers are first averaged
into bins, which lowers the noise and lets frames with other subcarriers be compared.
"""

import enum
import functools

import numpy as np

from resilient_consensus.arrays import BoolArray, ComplexArray, FloatArray, IntArray

BIN_SPACING = 8  # Subcarriers: 2.5 MHz, over which an indoor channel changes little
HALF_BAND = 32  # Subcarriers: 10 MHz
WEAK_ANTENNA = 10 ** (-13 / 10)  # Of the strongest antenna's power
NOTCH = 10 ** (-23 / 10)  # Of a frame's mean power; a subcarrier below it is mostly noise
POWER_WEIGHT = 0.7  # Makes the powers vary as much as the products do
PROFILE_NOISE = 0.002
SIGNATURE_NOISE = 0.05
TINY = 1e-30


class Receiver(str, enum.Enum):
    """What the antennas are good for. Each kind has its own model in a calibration."""

    SINGLE = "single"  # One antenna: the profile
    WEAK = "weak"  # One antenna and others that barely work: the profile and the signature
    PAIR = "pair"  # Two that work: the signature alone, which no transmit filter changes
    ARRAY = "array"  # Three or more that work: likewise

    @property
    def noise_limits(self) -> tuple[float, ...]:
        """For each of its fingerprints, the most distance that is put down to noise."""
        if self is Receiver.WEAK:
            return PROFILE_NOISE, SIGNATURE_NOISE
        return (PROFILE_NOISE,) if self is Receiver.SINGLE else (SIGNATURE_NOISE,)

    @property
    def fingerprints(self) -> int:
        return len(self.noise_limits)


def antenna_shares(csi: ComplexArray) -> FloatArray:
    """Each antenna's mean share of a frame's power."""
    powers = (np.abs(csi) ** 2).sum(axis=2)
    return (powers / powers.sum(axis=1, keepdims=True)).mean(axis=0)


def receiver_kind(shares: FloatArray, previous: Receiver | None = None) -> Receiver:
    """The kind for these `antenna_shares`. It takes 2 dB more to leave the previous one."""
    if len(shares) == 1:
        return Receiver.SINGLE
    limits = WEAK_ANTENNA * shares.max() * np.array([[1], [1.6], [1 / 1.6]])
    working = (shares >= limits).sum(axis=1).tolist()
    kinds = [{1: Receiver.WEAK, 2: Receiver.PAIR}.get(count, Receiver.ARRAY) for count in working]
    return previous if previous and previous in kinds else kinds[0]


def usable(csi: ComplexArray) -> BoolArray:
    """Which frames hold a signal: not all zeros, no NaN, and nothing that would overflow."""
    parts = csi.reshape(len(csi), -1).view(np.float32)
    energy = np.einsum("ij,ij->i", parts, parts)
    return (energy > 1e-20) & (energy < 1e30)


def band(subcarriers: IntArray) -> tuple[int, int]:
    """The edges of the band that a frame fills. Only frames of one band can be compared."""
    return _layout(subcarriers.astype(np.int16, copy=False).tobytes())[0]


def fingerprints(csi: ComplexArray, subcarriers: IntArray, receiver: Receiver) -> list[FloatArray]:
    """One array of shape (frames, numbers) for each fingerprint of this kind of receiver.

    The profile is the amplitude across the band. The signature is the product of each antenna
    with the conjugate of the next and, if two work, each antenna's power. Both are divided by the
    power of all antennas on that subcarrier: whatever the sender does to a subcarrier reaches all
    antennas alike, and cancels.
    """
    _, bins, complex_bins = _layout(subcarriers.astype(np.int16, copy=False).tobytes())
    by_antenna = np.ascontiguousarray(csi.transpose(1, 0, 2))
    products = by_antenna.conj()
    powers = np.ascontiguousarray((by_antenna * products).real)
    total = powers.sum(axis=0)
    prints = []
    one_works = receiver in (Receiver.SINGLE, Receiver.WEAK)
    if one_works:
        prints.append(_unit(np.sqrt(total) @ bins))
    if receiver is not Receiver.SINGLE:
        inverse = 1 / (total + TINY)
        products *= inverse.astype(np.complex64)
        products[1:] *= by_antenna[:-1]
        products[0] *= by_antenna[-1]
        parts = [*(products.view(np.float32) @ complex_bins)]
        if not one_works:
            powers -= total / len(powers)
            powers *= POWER_WEIGHT * inverse
            parts.extend(powers @ bins)
        prints.append(_unit(np.concatenate(parts, axis=1)))
    return prints


def clarity(csi: ComplexArray) -> FloatArray:
    """How far each frame's signature is signal (1) and not noise (0).

    A signal changes smoothly from one subcarrier to the next, and noise does not.
    """
    products = csi * np.roll(csi, 1, axis=1).conj()
    products /= (np.abs(csi) ** 2).sum(axis=1, keepdims=True) + TINY
    smooth = (products[..., 1:] * products[..., :-1].conj()).real.sum(axis=(1, 2))
    correlation = smooth / ((np.abs(products) ** 2).sum(axis=(1, 2)) + TINY)
    return np.clip(2.5 * (correlation - 0.15), 0, 1)


def notched(csi: ComplexArray) -> FloatArray:
    """The share of each frame's subcarriers that are too faint to say anything.

    A room seldom fades several antennas at once, but a transmit filter does.
    """
    parts = csi.view(np.float32)
    total = np.einsum("fas,fas->fs", parts, parts)
    total = total[:, ::2] + total[:, 1::2]
    total /= total.sum(axis=1, keepdims=True) * (NOTCH / total.shape[1])
    return (1 / (1 + total * total)).sum(axis=1) / total.shape[1]


def _unit(vectors: FloatArray) -> FloatArray:
    vectors /= np.sqrt(np.einsum("ij,ij->i", vectors, vectors) + TINY)[:, None]
    return vectors


@functools.lru_cache(maxsize=32)
def _layout(subcarriers: bytes) -> tuple[tuple[int, int], FloatArray, FloatArray]:
    """The band, and matrices that average real and interleaved complex values into its bins."""
    offsets = np.frombuffer(subcarriers, np.int16).astype(float)
    low = HALF_BAND * int(offsets.min() // HALF_BAND)
    high = max(HALF_BAND * int(np.ceil(offsets.max() / HALF_BAND)), low + HALF_BAND)
    count = min((high - low) // BIN_SPACING, 64)
    spacing = (high - low) / count
    centres = low + spacing * (np.arange(count) + 0.5)
    bins = np.maximum(1 - abs(offsets[:, None] - centres) / spacing, 0)
    bins = (bins / (bins.sum(axis=0) + TINY)).astype(np.float32)
    return (low, high), bins, np.kron(bins, np.eye(2, dtype=np.float32))
