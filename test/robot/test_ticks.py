import random

import pytest

from resilient_consensus.robot.ticks import Ticks

START = 123_456_789


@pytest.mark.parametrize("rate", [10, 15, 30])
@pytest.mark.parametrize("days", [0, 1, 365])
def test_every_call_of_a_jittery_timer_is_one_round_however_long_it_has_run(rate, days):
    period, rng = int(1 / rate * 1e9), random.Random(0)  # As rclpy cuts it
    ticks, first = Ticks(START, period), days * 86400 * rate
    ticks.advance(START + first * period)
    for count in range(first + 1, first + 500):
        jitter = rng.choice([-100_000, 0, 100_000, period * 19 // 20])
        assert ticks.advance(START + count * period + jitter) == 1


def test_a_stall_is_counted_once_and_the_calls_that_catch_up_are_no_rounds():
    ticks = Ticks(0, 100)
    assert [ticks.advance(now) for now in (101, 450, 451, 452, 501)] == [1, 3, 0, 0, 1]
