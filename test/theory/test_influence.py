import numpy as np
import pytest

from resilient_consensus import theory
from resilient_consensus.errors import InputError
from resilient_consensus.protocol import ConsensusSettings

ROBOTS, ATTACKERS, ROUNDS = 4, 3, 60
INITIAL = np.array([[1.0], [-2.0], [0.5], [4.0]])


def observations(seed, *runs):
    means = np.where(np.arange(ROBOTS + ATTACKERS) < ROBOTS, 0.55, 0.45)
    shape = (ROUNDS, *runs, ROBOTS, ROBOTS + ATTACKERS)
    alpha = means + np.random.default_rng(seed).uniform(-0.2, 0.2, shape)
    alpha[..., 0, 3] = alpha[..., 3, 0] = np.nan
    return alpha


@pytest.mark.parametrize("window", [0, 5])
def test_the_split_follows_the_papers_matrix_recursion(window):
    alpha = observations(0)
    forged = np.random.default_rng(1).uniform(-5, 5, (ROUNDS, 1, ATTACKERS, 1))
    settings = ConsensusSettings(window=window, kappa=3)
    legitimate, malicious = theory.split_influence(alpha, INITIAL, forged, settings)

    own, phi = INITIAL, np.zeros_like(INITIAL)
    beta = np.cumsum(alpha - 0.5, axis=0)
    for round in range(max(window - 1, 0), ROUNDS):
        trusted = (beta[round] >= 0) & ~np.eye(ROBOTS, ROBOTS + ATTACKERS, dtype=bool)
        weights = trusted / np.maximum(3, trusted.sum(axis=1, keepdims=True) + 1)
        among = weights[:, :ROBOTS] + np.diag(1 - weights.sum(axis=1))
        own, phi = among @ own, among @ phi + weights[:, ROBOTS:] @ forged[round, 0]
        np.testing.assert_allclose(legitimate[round + 1], own, atol=1e-12)
        np.testing.assert_allclose(malicious[round + 1], phi, atol=1e-12)
    assert abs(phi).max() > 1e-3


def test_attackers_have_no_influence_if_the_window_outlasts_the_classification_time():
    alpha = observations(2, 40)
    settings = ConsensusSettings(window=30)
    settled = theory.classification_time(alpha, settings) <= 29
    _, malicious = theory.split_influence(alpha, INITIAL, 5.0, settings)
    assert 0 < settled.sum() < 40
    assert not malicious[:, settled].any()
    assert malicious[:, ~settled].any()


def test_the_classification_time_is_the_round_after_the_last_wrong_verdict():
    honest, forged = [0.9, 0.0, 0.9, 0.9, 0.9], [0.4, 0.4, 0.8, 0.1, 0.1]
    alpha = np.full((5, 2, 3), np.nan)
    alpha[:, 0, 1] = honest
    assert theory.classification_time(alpha, ConsensusSettings()) == 2
    alpha[:, 1, 2] = forged
    assert theory.classification_time(alpha, ConsensusSettings()) == 3
    assert theory.classification_time(alpha[:3], ConsensusSettings()) == 3


def test_the_split_is_refused_for_another_protocol():
    with pytest.raises(InputError, match="threshold"):
        theory.split_influence(observations(0), INITIAL, 5, ConsensusSettings(protocol="exact"))
