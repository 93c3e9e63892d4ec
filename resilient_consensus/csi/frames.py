"""CSI in memory: one frame as a capture gives it, and a round's frames as arrays."""

from dataclasses import dataclass

from resilient_consensus.arrays import ComplexArray, FloatArray, IntArray


@dataclass(slots=True)
class Frame:
    """One received WiFi frame.

    Attributes:
        time: Seconds, on the capture's own clock, with any wrap-around undone.
        source: The sender's MAC address in lower case, or None if the format does not give it.
        csi: Shape (receive antennas, usable subcarriers), complex64, of the first transmit
            stream. The antennas are in physical order.
        subcarriers: Rising offsets from the centre, in units of 312.5 kHz, as int16.
        rssi: Signal strength in dBm, or NaN.
    """

    time: float
    source: str | None
    csi: ComplexArray
    subcarriers: IntArray
    rssi: float


@dataclass(slots=True)
class Frames:
    """Frames of one shape. The arrays may be read-only.

    Attributes:
        senders: For each frame, an index into the names that come with these frames.
        times: For each frame, seconds. They need not be in order.
        csi: Shape (frames, antennas, subcarriers), complex64.
        subcarriers: As in `Frame`.
    """

    senders: IntArray
    times: FloatArray
    csi: ComplexArray
    subcarriers: IntArray

    @property
    def antennas(self) -> int:
        return self.csi.shape[1]
