import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from resilient_consensus import theory
from resilient_consensus.errors import InputError
from resilient_consensus.protocol import ConsensusSettings
from resilient_consensus.theory import INEQUALITIES, Alpha, Guarantees


def benchmark(attackers=30, width=0.4, inequality="hoeffding"):
    alphas = Alpha.uniform(0.55, width), Alpha.uniform(0.45, width)
    return Guarantees(*alphas, robots=15, attackers=attackers, inequality=inequality)


def test_the_bounds_ask_for_the_published_windows():
    assert [benchmark(count).window(0.01) for count in (5, 15, 30)] == [3122, 3204, 3285]
    windows = [benchmark(inequality=name).window(0.01) for name in INEQUALITIES]
    assert windows == [3285, 344, 291, 289]


def test_the_deviation_bound_keeps_the_factor_two_of_proposition_4():
    q = math.exp(-2 * 4000 * 0.05**2) / (1 - math.exp(-2 * 0.05**2))
    g_l, g_m = 2 * 5 * (15 * 15 + 15 * 30) * q / 0.1, 5 * 15 * 30 * q / (0.1 * 10)
    assert benchmark().legitimate_error(4000, 0.1).value == pytest.approx(g_l)
    assert benchmark().malicious_influence(4000, 0.1).value == pytest.approx(g_m)
    assert benchmark().deviation(4000, 0.1).value == pytest.approx(2 * (g_l + g_m))


def test_the_expected_distance_is_the_best_over_all_settling_rounds():
    bounds = benchmark(inequality="bennett")
    pairs = [bounds.distance(500, 300, 0.9, settled) for settled in range(299, 500)]
    assert pairs[1][0].value == pytest.approx(2 * 2 * 0.9**200 * 5)
    assert pairs[1][1] == bounds.misjudgement(301)
    best = min(distance.value + 10 * chance.value for distance, chance in pairs)
    assert bounds.expected_distance(500, 300, 0.9).value == pytest.approx(best)


@pytest.mark.parametrize(("mean", "width"), [(0.55, 0.4), (0.8, 0.3), (0.49, 0.9), (0.55, 1e-3)])
def test_the_improved_bennett_rate_is_the_optimum_of_its_exponent(mean, width):
    a, variance = abs(mean - 0.5), width**2 / 12
    best = minimize_scalar(
        lambda s: math.log1p(variance * (math.expm1(s) - s)) - a * s,
        bounds=(0, 40),
        method="bounded",
    )
    rates = [theory.decay_rate(Alpha.uniform(mean, width), name) for name in INEQUALITIES[1:]]
    assert rates[-1] == pytest.approx(-best.fun, rel=1e-6)
    assert rates == sorted(rates)


@pytest.mark.parametrize("inequality", INEQUALITIES)
def test_observations_without_noise_give_a_finite_window(inequality):
    assert 1 <= benchmark(width=0, inequality=inequality).window(0.01) <= 3285


def test_a_bound_that_says_nothing_is_labelled():
    for vacuous in (benchmark().misjudgement(100), benchmark().deviation(2000, 0.1)):
        assert vacuous.vacuous
        assert "says nothing" in str(vacuous)
    useful = benchmark().deviation(3200, 0.1)
    assert 1 < float(useful) < 10
    assert "says nothing" not in str(useful)


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: Guarantees(Alpha.uniform(0.5, 0), Alpha.uniform(0.4, 0), 3, 3), "above 0.5"),
        (lambda: Guarantees(Alpha.uniform(0.6, 0), Alpha.uniform(0.6, 0), 3, 3), "below 0.5"),
        (lambda: Alpha.uniform(0.9, 0.4), r"\[0, 1\]"),
        (lambda: benchmark(inequality="chernoff"), "hoeffding, bernstein"),
        (lambda: benchmark().window(1), "between 0 and 1"),
        (lambda: benchmark().deviation(10, 0), "delta"),
        (lambda: benchmark().distance(50, 20, 0.9, settled=50), "from 19 to 49"),
        (lambda: benchmark().expected_distance(19, 20, 0.9), "at least 20"),
    ],
)
def test_bad_arguments_are_refused_with_the_reason(call, reason):
    with pytest.raises(InputError, match=reason):
        call()


@pytest.mark.parametrize("inequality", INEQUALITIES)
@pytest.mark.parametrize("skewed", [False, True])
def test_no_bound_on_a_link_is_below_the_simulated_frequency(inequality, skewed):
    rng = np.random.default_rng(0)
    if skewed:  # Rare, large errors are what the inequalities that use the variance must allow for.
        honest = Alpha.measured([1, 0, 0, 0, 0, 0, 9, 0, 0, 0])
        draws = np.where(rng.random((5000, 100)) < 0.1, 0, 0.6) + 0.1 * rng.random((5000, 100))
    else:
        honest, draws = Alpha.uniform(0.55, 0.6), rng.uniform(0.25, 0.85, (5000, 100))
    frequencies = (np.cumsum(draws - 0.5, axis=1) < 0).mean(axis=0)
    bounds = Guarantees(honest, Alpha.uniform(0.45, 0.6), 1, 1, inequality=inequality)
    assert frequencies[10] > 0.01
    for observations, frequency in enumerate(frequencies, start=1):
        assert frequency <= bounds.link(observations).value


@pytest.mark.parametrize("window", [10, 80, 160])
def test_no_bound_on_the_swarm_is_below_what_simulation_shows(window):
    """The swarm is small and the evidence strong, so that the bounds say something."""
    runs, rounds, delta = 600, window + 80, 0.1
    path, initial = [[0, 1, 0], [1, 0, 1], [0, 1, 0]], np.array([[-4.0], [1.0], [2.0]])
    alpha = np.random.default_rng(window).uniform(-0.4, 0.4, (rounds, runs, 3, 5))
    alpha += [0.6, 0.6, 0.6, 0.4, 0.4]
    alpha[..., 0, 2] = alpha[..., 2, 0] = np.nan
    settings = ConsensusSettings(window=window, kappa=3)
    legitimate, malicious = theory.split_influence(alpha, initial, 5.0, settings)
    values, nominal = (legitimate + malicious)[..., 0], theory.nominal(initial, path, 3)
    times = theory.classification_time(alpha, settings)
    rho, round = theory.rho(path, 3), window + 50
    distances = np.sqrt(np.mean((values[round] - values[-1]) ** 2, axis=1))

    alphas = Alpha.uniform(0.6, 0.8), Alpha.uniform(0.4, 0.8)
    for inequality in INEQUALITIES:
        bounds = Guarantees(*alphas, 3, 2, kappa=3, inequality=inequality)
        for start in (window, window + 50):
            assert np.mean(times >= start) <= bounds.misjudgement(start).value
        for errors, bound in [
            (values[-1] - nominal, bounds.deviation(window, delta)),
            (legitimate[-1, ..., 0] - nominal, bounds.legitimate_error(window, delta)),
            (malicious[-1, ..., 0], bounds.malicious_influence(window, delta)),
        ]:
            assert np.mean(abs(errors).max(axis=1) > bound.value) <= delta
        distance, chance = bounds.distance(round, window, rho, settled=window + 30)
        assert np.mean(distances > distance.value) <= chance.value
        assert distances.mean() <= bounds.expected_distance(round, window, rho).value
    assert bounds.deviation(window, delta).vacuous == (window < 160)
