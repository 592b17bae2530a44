import numpy as np

from firmware_sim.device import Device
from firmware_sim.faults import parse_faults
from firmware_sim.wearer import simulated_wearer

WEARER = simulated_wearer(8, seed=1)
TIME = np.arange(0, WEARER.duration_s, 0.5)


def felt(kind, *faults):
    """Each epoch's median."""
    xyz = Device(kind, WEARER, parse_faults(*faults)).wearer.acceleration_g(TIME, 2)
    return np.median(xyz.reshape(-1, 60, 3), axis=1)


def test_an_h10_lies_in_every_position_and_is_never_upright_unasked():
    x, y, z = felt("h10").T
    assert min(y.max(), -y.min(), z.max(), -z.min()) > 0.9
    assert 0.6 < abs(x).max() < 0.75


def test_up_raises_the_trunk_and_flip_turns_the_sensor_over():
    lying, up = felt("h10"), felt("h10", "up@300+600")
    assert up[10:30, 0].min() > 0.95
    assert np.array_equal(np.delete(up, range(10, 30), 0), np.delete(lying, range(10, 30), 0))
    assert np.array_equal(felt("h10", "up@300+600", "flip@0"), up * [-1, -1, 1])


def test_an_armband_feels_neither():
    assert np.array_equal(felt("verity", "up@0", "flip@0"), felt("verity"))
