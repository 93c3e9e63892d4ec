import numpy as np
import pytest

from resilient_consensus.csi.frames import Frame
from resilient_consensus.csi.sources.device_clock import DeviceClock


def mapped(true_times, device_times):
    """Host times, when frames come up to 20 ms late and are polled ten times a second."""
    arrivals = np.maximum.accumulate(
        true_times + np.random.default_rng(0).uniform(0, 0.02, len(true_times))
    )
    polls = np.ceil(arrivals * 10) / 10
    clock, times = DeviceClock(), []
    for now in np.unique(polls):
        frames = [Frame(time, None, None, None, 0) for time in device_times[polls == now]]
        times += [frame.time for frame in clock.to_host(frames, now)]
    assert (times <= polls).all()
    return np.array(times)


TRUE = np.cumsum(np.random.default_rng(1).exponential(0.02, 15_000))


@pytest.mark.parametrize("drift", [-1e-4, 0, 1e-4])
def test_spacing_survives_delay_and_the_offset_follows_drift(drift):
    times = mapped(TRUE, 77 + TRUE * (1 + drift))
    assert abs(times - TRUE)[500:].max() < 0.015
    assert np.percentile(abs(np.diff(times) - np.diff(TRUE)), 99) < 1e-4


@pytest.mark.parametrize("jump", [-30, 2000])
def test_a_jump_of_the_radios_clock_is_over_in_two_seconds(jump):
    times = mapped(TRUE, TRUE + jump * (TRUE > 100))
    assert abs(times - TRUE)[TRUE > 102].max() < 0.05
