"""Large trials are freed when they end, so that a long run holds only one group of them at a time."""

import gc

import fdlink
from fdlink.channel.ray_link import RayLink
from fdlink.hooks import NO_HOOKS
from fdlink.sim.simulator import Simulator

# The rays of so many trials would fill their cache, so the estimate of this point's memory is large.
MANY_RAYS = {
    "run": {"trials": 2000, "slots": 1, "mode": "analytic"},
    "waveform": {"kind": "ofdm", "subcarriers": 12},
    "node": {"tx_antennas": 8, "rx_antennas": 8},
    "downlink": {"profile": "cdl_c", "delay_spread_s": 100e-9},
}


def count_ray_links():
    return sum(type(one) is RayLink for one in gc.get_objects())


def test_the_rays_of_a_large_trial_are_freed_when_it_ends():
    (point,) = fdlink.load(MANY_RAYS).points
    simulator = Simulator(point, NO_HOOKS)
    gc.collect()
    before = count_ray_links()
    gc.disable()  # Otherwise Python might free the trial by chance.
    try:
        next(simulator.run(range(1), lambda table, row: None))
        assert count_ray_links() == before
    finally:
        gc.enable()
