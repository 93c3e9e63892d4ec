import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from resilient_consensus.errors import InputError
from resilient_consensus.protocol import Agent, ConsensusSettings, State, States

PROTOCOLS = ["threshold", "exact", "wmsr", "plain"]
TRUSTING = ["threshold", "exact"]


def robot(initial=0.0, **settings):
    return Agent("me", initial, ConsensusSettings(**{"window": 0, "kappa": 1} | settings), epoch=1)


def said(name, value=1.0):
    return State(name, 1, 0, np.atleast_1d(value), True, np.append(value, 1))


def hear(agent, states, alpha):
    table = States.gather(states, agent.name, len(agent.state().value))
    return agent.step(table, np.broadcast_to(alpha, len(states)))


def crowd(names):
    """Many states at once, more cheaply than `States.gather` makes them."""
    ones = np.ones(len(names), np.uint64)
    pairs = np.ones((len(names), 2))
    return States(names, ones, ones, pairs[:, :1], ones > 0, pairs, pairs, 0 * pairs, 0 * ones)


def by_name(status, field):
    return dict(zip(status.names, getattr(status, field).tolist(), strict=True))


def talk(agents, rounds):
    for _ in range(rounds):
        states = [agent.state() for agent in agents]
        statuses = [hear(agent, states, 0.6) for agent in agents]
    return np.array([status.value for status in statuses])


@pytest.mark.parametrize("window", [0, 1, 6])
def test_threshold_follows_the_equations_of_the_paper(window):
    rng = np.random.default_rng(window)
    agent, value, beta = robot([1, -1], window=window, kappa=4), np.array([1.0, -1.0]), np.zeros(7)
    for round_ in range(40):
        heard, alpha = rng.uniform(-5, 5, (7, 2)), rng.random(7)
        beta += alpha - 0.5
        weights = (beta >= 0) / max(4, np.sum(beta >= 0) + 1) * (round_ >= window - 1)
        value = value + weights @ (heard - value)
        order = rng.permutation(7) if round_ else np.arange(7)
        status = hear(agent, [said(str(j), heard[j]) for j in order], alpha[order])
        assert status.sequence == agent.state().sequence == round_ + 1
        np.testing.assert_allclose(status.value, value, atol=1e-13)
        np.testing.assert_allclose([status.beta, status.weights], [beta, weights], atol=1e-13)


@pytest.mark.parametrize("protocol", TRUSTING)
def test_a_new_identity_has_no_weight_until_its_window_is_full(protocol):
    agent = robot(protocol=protocol, window=3)
    for _ in range(10):
        hear(agent, [said("old")], 0.9)
    # A round with no observation does not count towards the window.
    rounds = [hear(agent, [said("old"), said("new")], [0.9, a]) for a in (1, np.nan, 1, 1)]
    assert [by_name(status, "weights")["new"] for status in rounds] == [0, 0, 0, 1 / 3]


@pytest.mark.parametrize("protocol", TRUSTING)
@pytest.mark.parametrize("alpha", [np.nan, 1.5, 1e300, np.inf, -3])
def test_an_alpha_that_is_no_probability_is_no_observation(protocol, alpha):
    status = hear(robot(protocol=protocol), [said("a")], alpha)
    assert (status.beta, status.trusted, status.weights, status.value) == (0, False, 0, 0)


@pytest.mark.parametrize("protocol", ["plain", "wmsr"])
def test_the_baselines_trust_everyone_at_once(protocol):
    status = hear(robot(protocol=protocol, window=50), [said("a", 3), said("b", 3)], [0, np.nan])
    assert status.trusted.all()
    assert status.value == 2


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("value", [np.nan, np.inf, 5.001, [1, 1], []])
def test_a_malformed_value_counts_as_alpha_zero_but_is_no_ban(protocol, value):
    agent = robot(protocol=protocol)
    status = hear(agent, [said("a", value)], 1)
    assert (status.beta, status.value) == (-0.5, 0)
    assert hear(agent, [said("a")], 1).value > 0


@pytest.mark.parametrize(
    "fault",
    [
        {"share": np.empty(0)},
        {"share": np.array([1.0, -1.0])},
        {"share": np.array([1e9, 1.0])},
        {"recipients": ["me"], "recipient_epochs": [1], "totals": np.array([[np.nan, 1]])},
        {"recipients": ["me"], "recipient_epochs": [1], "totals": np.ones((1, 5))},
        {"recipients": ["you", "me"], "recipient_epochs": [1], "totals": np.ones((1, 2))},
    ],
)
def test_a_malformed_account_counts_as_alpha_zero(fault):
    status = hear(robot(protocol="exact"), [replace(said("a"), **fault)], 1)
    assert (status.beta, status.value) == (-0.5, 0)


def test_a_table_of_another_dimension_is_malformed_throughout():
    status = robot([0, 0]).step(crowd(["a", "b"]), [1, 1])
    assert status.beta.tolist() == [-0.5, -0.5]


def test_a_robot_ignores_its_own_name_and_counts_a_repeated_one_once():
    status = hear(robot(), [said("me", 5), said("a", 2), said("a", 4)], [1, 0.75, 1])
    assert (status.names, status.beta, status.value) == (["a"], 0.25, 1)


def test_a_silent_neighbour_loses_its_weight_then_expires_but_keeps_its_record():
    agent = robot(expiry=3)
    hear(agent, [said("a")], 1)
    silence = [hear(agent, [], []) for _ in range(3)]
    assert [by_name(status, "ages") for status in silence] == [{"a": 1}, {"a": 2}, {}]
    assert silence[0].weights == 0
    assert hear(agent, [said("a")], 1).beta == 1


def test_memory_caps_beta_on_both_sides():
    agent = robot(memory=2)
    for _ in range(9):
        status = hear(agent, [said("good"), said("bad")], [1, 0])
    assert status.beta.tolist() == [2, -2]


@pytest.mark.parametrize("protocol", TRUSTING)
@pytest.mark.parametrize("window", [0, 5])
def test_a_flood_of_names_neither_grows_memory_nor_evicts_a_trusted_neighbour(protocol, window):
    agent, friends = robot(protocol=protocol, window=window, expiry=10), ["steady", "silent"]
    for _ in range(20):
        agent.step(crowd(friends), [0.6, 0.6])
    tracemalloc.start()
    for round_ in range(100):
        names = [f"{round_}-{index}" for index in range(1000)] + ["steady"] * (round_ % 2)
        status = agent.step(crowd(names), [1.0] * 1000 + [0.5] * (round_ % 2))
        assert max(len(status.names), len(agent.state().recipients)) <= 1024
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 1024 * 600
    beta = by_name(agent.step(crowd(friends), [0.5, 0.5]), "beta")
    assert [beta[name] for name in friends] == pytest.approx([2, 2])


def test_a_newcomer_gets_through_its_window_during_a_flood():
    agent = robot(window=10, capacity=32)
    for round_ in range(40):
        names = [f"{round_}-{index}" for index in range(15)] + ["new"] * (round_ % 3 > 0)
        status = agent.step(crowd(names), [1.0] * 15 + [0.55] * (round_ % 3 > 0))
    assert by_name(hear(agent, [said("new")], 0.55), "weights")["new"] == 0.5
    assert len(status.names) == 32


def test_distrusted_names_that_fill_the_table_make_room_for_a_newcomer():
    agent, sybils = robot(window=3, capacity=4), list("abcd")
    for _ in range(3):
        agent.step(crowd(sybils), [0] * 4)
    for _ in range(3):
        status = agent.step(crowd([*sybils, "new"]), [0] * 4 + [1])
    assert by_name(status, "weights")["new"] == 0.5


def test_a_slot_passes_nothing_on_to_its_next_name():
    agent = robot(protocol="exact", capacity=1, expiry=1)
    hear(agent, [said("first")], 1)
    hear(agent, [], [])
    share = agent.state().share
    assert hear(agent, [said("second")], 0.75).beta == 0.25
    assert agent.state().recipients == ["second"]
    assert np.array_equal(agent.state().totals, [share])


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_agreed_value_follows_a_changed_input(protocol):
    settings = ConsensusSettings(protocol=protocol, window=2)
    agents = [Agent(str(i), [i, -i], settings) for i in range(3)]
    np.testing.assert_allclose(talk(agents, 80), [[1, -1]] * 3, atol=1e-9)
    agents[0].set_input([3, 1.5])
    np.testing.assert_allclose(talk(agents, 80), [[2, -0.5]] * 3, atol=1e-9)


@pytest.mark.parametrize("protocol", TRUSTING)
def test_only_the_last_input_before_a_round_matters(protocol):
    direct, hesitant = robot(0.3, protocol=protocol), robot(4, protocol=protocol)
    hesitant.set_input(0.3)
    for _ in range(3):
        assert hear(direct, [said("a")], 1).value == hear(hesitant, [said("a")], 1).value
        hesitant.set_input(5)
        hesitant.set_input(0.3)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (6, "consensus.bound"),
        (np.nan, "bound"),
        ([1, 2], "1 comp"),
        ("x", "number"),
        ([], "number"),
    ],
)
def test_a_bad_input_is_refused_and_the_old_one_stays(value, cause):
    agent = robot(2)
    with pytest.raises(InputError, match=cause):
        agent.set_input(value)
    assert hear(agent, [], []).input == 2


@pytest.mark.filterwarnings("error")
@given(
    claims=st.lists(st.tuples(*[st.floats() | st.floats(-0.1, 4)] * 4), min_size=1, max_size=6),
    bound=st.sampled_from([1e-3, 5.0]),
)
def test_no_claimed_total_pushes_a_robot_past_the_bound(claims, bound):
    agent = robot(protocol="exact", bound=bound)
    hear(agent, [said("liar", bound)], 1)
    for y, z, total_y, total_z in claims * 8:
        epochs, totals = [agent.state().epoch], np.array([[total_y, total_z]])
        lie = State("liar", 1, 0, np.array([bound]), True, np.array([y, z]), ["me"], epochs, totals)
        assert abs(hear(agent, [lie], 1).value) <= bound
        # Its own state must still be one that an honest neighbour accepts.
        own = replace(agent.state(), name="other")
        assert hear(robot(protocol="exact", bound=bound), [own], 1).beta == 0.5


def test_a_renewed_epoch_depends_only_on_the_old_one():
    def renewed():
        agent = robot(protocol="exact")
        lie = replace(said("liar"), recipients=["me"], recipient_epochs=[1], totals=[[1e9, 0]])
        return [hear(agent, [lie], 1).epoch for _ in range(40)][-1]

    assert renewed() == renewed() != 1


def test_a_neighbour_that_cannot_hear_does_not_drain_the_others():
    settings = ConsensusSettings(protocol="exact", window=0, expiry=10, kappa=3)
    pair, deaf = [Agent("a", 0, settings), Agent("b", 2, settings)], Agent("deaf", 4, settings)
    for _ in range(80):
        states = [agent.state() for agent in (*pair, deaf)]
        values = [hear(agent, states, 0.6).value for agent in pair]
        hear(deaf, [], [])
    np.testing.assert_allclose(values, 1)
    np.testing.assert_allclose(talk([*pair, deaf], 80), 2)


def test_exact_needs_no_common_clock():
    rng, settings = np.random.default_rng(0), ConsensusSettings(protocol="exact", window=5, kappa=1)
    agents = [Agent(str(i), i, settings) for i in range(4)]
    for turn in rng.choice(4, 2000, p=[0.1, 0.2, 0.3, 0.4]):
        hear(agents[turn], [agent.state() for agent in agents if rng.random() > 0.3], 0.6)
    np.testing.assert_allclose([agent.state().value for agent in agents], 1.5, atol=1e-9)
