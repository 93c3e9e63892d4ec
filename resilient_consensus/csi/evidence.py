"""What one comparison says: the log odds that two identities share a radio.

For each fingerprint the log odds are linear in the weights:

    hats(drift) @ weights @ (1, lag, distance, distance * lag)

`distance` is between the two identities, and `lag` grows from 0 to 1 with the time between their
frames. `drift` is the distance between one identity's own frames. It tells a still channel, in
which two frames of one radio must match closely however far apart they are, from one in motion.
`hats` interpolates between the rows of the weights. Drift and distance are on a log scale.
"""

import math

import numpy as np

from resilient_consensus.arrays import BoolArray, FloatArray
from resilient_consensus.csi.tracks import Comparison

KNOTS = 7
SHAPE = (KNOTS, 4)  # Of one fingerprint's weights
HALF_LAG = 0.04  # s
FLOOR = 3e-4  # No hardware repeats a fingerprint more closely
TYPICAL = 0.03  # The distance that is 0 on the log scale
LARGEST_DRIFT = 1.5
STEP_LIMIT = 3.0  # No round counts for more: frames close in time are far from independent
FAR_MARGIN = 1.0  # By which a match between frames far apart must be clearer
# Log odds in this range count as 0. In fast motion they mostly reflect a shared bearing, which
# would add up round after round.
FAINT = (-0.3, 1.0)


def log_odds(comparison: Comparison, weights: FloatArray, clarity: FloatArray) -> FloatArray:
    """Shape (rows, columns): the evidence that this round adds.

    Args:
        weights: Shape (fingerprints, *SHAPE).
        clarity: For each column, how much its second fingerprint counts, if there is one.
    """
    lags = _lags(comparison)
    terms = []
    kinds = zip(comparison.distances, comparison.drifts, weights, strict=True)
    for distances, drifts, own in kinds:
        base, by_lag, slope, slope_by_lag = (own.T @ _hats(drifts))[:, :, None]
        term = slope_by_lag * lags
        term += slope
        term *= _scaled(distances)
        term += base
        term += by_lag * lags
        terms.append(_within(term, -STEP_LIMIT, STEP_LIMIT))
    odds = terms[0]
    if len(terms) > 1:
        # The clearer the signature, the less the profile counts, since a filter can change that.
        clear = np.minimum(clarity[comparison.rows, None], clarity)
        odds = (1 - clear) * odds + clear * terms[1]
    odds -= _within(odds, *FAINT)

    # Over more time than the drift covers, the channel may have changed by any amount. There
    # only a clear match counts, and a difference says nothing.
    if not (near := _near(comparison)).all():
        odds = np.where(near, odds, np.maximum(odds - FAR_MARGIN, 0))
        odds[comparison.intervals == 0] = 0
    return odds


def features(comparison: Comparison) -> tuple[FloatArray, BoolArray]:
    """What the weights multiply, shape (rows, columns, fingerprints, weights); where they apply."""
    lags = _lags(comparison)
    blocks = []
    for distances, drifts in zip(comparison.distances, comparison.drifts, strict=True):
        scaled = _scaled(distances)
        pairs = np.stack([np.ones_like(lags), lags, scaled, scaled * lags], axis=-1)
        blocks.append(np.einsum("pr,rcq->rcpq", _hats(drifts), pairs).reshape(*lags.shape, -1))
    return np.stack(blocks, axis=2), _near(comparison)


def _within(values: FloatArray, low: float, high: float) -> FloatArray:
    """As `np.clip`, which takes three times as long on tables this small."""
    return np.minimum(np.maximum(values, low), high)


def _near(comparison: Comparison) -> BoolArray:
    return comparison.gaps < comparison.intervals[:, None]


def _lags(comparison: Comparison) -> FloatArray:
    return comparison.gaps / (comparison.gaps + HALF_LAG)


def _scaled(distances: FloatArray) -> FloatArray:
    scaled = distances * (1 / TYPICAL)
    scaled += FLOOR / TYPICAL
    return np.log(scaled, out=scaled)


def _hats(drifts: FloatArray) -> FloatArray:
    """Shape (knots, rows). The knots are spread evenly from no drift to the largest."""
    places = np.log1p(np.minimum(drifts, LARGEST_DRIFT) / FLOOR)
    places *= (KNOTS - 1) / math.log1p(LARGEST_DRIFT / FLOOR)
    return np.maximum(1 - np.abs(places - np.arange(KNOTS, dtype=np.float32)[:, None]), 0)
