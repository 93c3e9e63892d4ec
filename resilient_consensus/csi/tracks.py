"""The last two fingerprints of each identity, and the evidence so far on each pair."""

from dataclasses import dataclass

import numpy as np

from resilient_consensus.arrays import FloatArray, IntArray

CAPACITY = 1024  # Identities
EXPIRY_SECONDS = 3.0
EXPIRY_ROUNDS = 5  # So that slow rounds do not expire everyone each time


@dataclass(slots=True)
class Comparison:
    """The identities heard in a round (rows) against all that are remembered (columns).

    A distance is 1 minus the product of two fingerprints. The lists have an entry for each kind
    of fingerprint.

    Attributes:
        rows: Each row's own column.
        distances: Shape (rows, columns), between the most alike of two identities' recent frames.
        gaps: Shape (rows, columns): seconds between the nearest of those frames.
        drifts: Shape (rows,): the distance between an identity's own last two frames.
        intervals: Shape (rows,): seconds between those two; 0 at an identity's first frame.
    """

    rows: IntArray
    distances: list[FloatArray]
    gaps: FloatArray
    drifts: list[FloatArray]
    intervals: FloatArray


class Tracks:
    """A bounded table of the identities heard lately.

    Attributes:
        evidence: Entry (i, j) is the log odds that j sends from the same radio as i.
        clarity: Of each identity's last signature.
    """

    def __init__(self, noise_limits: tuple[float, ...]) -> None:
        """For each kind of fingerprint, the most distance that is put down to noise."""
        self._noise_limits = noise_limits
        self._noise = np.zeros((len(noise_limits), 0), np.float32)
        self.names: list[str] = []
        self.evidence: FloatArray = np.zeros((0, 0), np.float32)
        self.clarity: FloatArray = np.zeros(0, np.float32)
        self._columns: dict[str, int] = {}
        self._prints: list[FloatArray] = []  # Each (2, identities, numbers): last, and before
        self._times = np.zeros((2, 0))
        self._heard = np.zeros((0, 2))  # The time and the round in which each was last heard

    def compare(
        self, names: list[str], times: FloatArray, prints: list[FloatArray], now: tuple[float, int]
    ) -> Comparison:
        """Take in one frame for each of `names`, and compare it with everyone's."""
        rows = self._find(names, times, prints)
        self._heard[rows] = now
        earlier = self._times[0].take(rows)
        self._times[1, rows] = earlier
        self._times[0, rows] = times
        # Relative times lose nothing in single precision, which is twice as fast.
        columns = (self._times - times[0]).astype(np.float32)
        last, before = columns.take(rows, axis=1)[:, :, None]
        gaps = np.abs(last - columns[0])
        np.minimum(gaps, np.abs(last - columns[1]), out=gaps)
        np.minimum(gaps, np.abs(before - columns[0]), out=gaps)

        distances, drifts = [], []
        kinds = zip(prints, self._prints, self._noise, self._noise_limits, strict=True)
        for new, table, noise, noise_limit in kinds:
            old = table[0].take(rows, axis=0)
            table[1, rows] = old
            table[0, rows] = new
            likeness = new @ table[1].T
            drifts.append(np.abs(1 - likeness[np.arange(len(rows)), rows]))
            np.maximum(likeness, new @ table[0].T, out=likeness)
            np.maximum(likeness, old @ table[0].T, out=likeness)
            # A faint identity is noisy, and must not look unlike its loud twin for that alone.
            noise[rows] = np.minimum(drifts[-1], noise_limit)
            np.subtract(1 - noise, likeness, out=likeness)
            distances.append(np.maximum(likeness, 0, out=likeness))
        return Comparison(rows, distances, gaps, drifts, np.abs(last - before)[:, 0])

    def expire(self, now: tuple[float, int]) -> None:
        """Forget the identities that have fallen silent."""
        silent = np.abs(self._heard - now) > (EXPIRY_SECONDS, EXPIRY_ROUNDS)
        if silent.any() and (gone := silent.all(axis=1)).any():
            self._keep(np.flatnonzero(~gone))

    def _find(self, names: list[str], times: FloatArray, prints: list[FloatArray]) -> IntArray:
        try:
            return np.fromiter(map(self._columns.__getitem__, names), np.intp, len(names))
        except KeyError:
            new = [row for row, name in enumerate(names) if name not in self._columns]
            self._make_room(len(new), names)
            self._add([names[row] for row in new], times[new], [each[new] for each in prints])
            return self._find(names, times, prints)

    def _make_room(self, count: int, present: list[str]) -> None:
        excess = len(self.names) + count - CAPACITY
        if excess > 0:
            last_heard = self._heard[:, 0].copy()
            last_heard[[self._columns[name] for name in present if name in self._columns]] = np.inf
            self._keep(np.sort(np.argsort(last_heard, kind="stable")[excess:]))

    def _add(self, names: list[str], times: FloatArray, prints: list[FloatArray]) -> None:
        known, total = len(self.names), len(self.names) + len(names)
        evidence = np.zeros((total, total), np.float32)
        evidence[:known, :known] = self.evidence
        if known > 1:
            # A newcomer must show that it is unlike the others. They keep their standing, or a
            # stream of fresh names would keep the whole swarm in doubt.
            evidence[:known, known:] = np.minimum(self.evidence.max(axis=1, keepdims=True), 0)
        np.fill_diagonal(evidence, -np.inf)
        self.evidence = evidence
        self.clarity = np.append(self.clarity, np.zeros(len(names), np.float32))
        self._noise = np.pad(self._noise, ((0, 0), (0, len(names))))
        self._heard = np.vstack([self._heard, np.zeros((len(names), 2))])
        self._times = np.hstack([self._times, [times, times]])
        pairs = [np.stack([each, each]) for each in prints]
        if known:
            pairs = [np.hstack(both) for both in zip(self._prints, pairs, strict=True)]
        self._prints = pairs
        self._rename(self.names + names)

    def _keep(self, columns: IntArray) -> None:
        self.evidence = self.evidence.take(columns, axis=0).take(columns, axis=1)
        self.clarity = self.clarity[columns]
        self._noise = self._noise[:, columns]
        self._heard = self._heard[columns]
        self._times = self._times[:, columns]
        self._prints = [table.take(columns, axis=1) for table in self._prints]
        self._rename([self.names[column] for column in columns])

    def _rename(self, names: list[str]) -> None:
        self.names = names
        self._columns = {name: column for column, name in enumerate(names)}
