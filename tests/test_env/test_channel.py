import math

import numpy as np
import pytest

from dbs_env import Channel, Instance, Solution

ANGLES = {"suburban": 20.34, "urban": 42.44, "dense urban": 54.62, "high-rise": 75.52}


@pytest.mark.parametrize("terrain", ANGLES)
def test_the_elevation_of_widest_coverage(terrain):
    assert Channel(terrain).best_elevation() == pytest.approx(ANGLES[terrain], abs=0.01)


def test_path_loss_and_gain_by_hand():
    los = 1 / (1 + 9.61 * math.exp(-0.16 * (45 - 9.61)))
    free_space = 20 * math.log10(4 * math.pi * 2e9 * math.hypot(100, 100) / 299_792_458)
    loss = free_space + los + 20 * (1 - los)
    assert Channel().los_probability(100, 100) == pytest.approx(los)
    assert Channel().path_loss(100, 100) == pytest.approx(loss)
    assert Channel().gain(100, 100) == pytest.approx(10 ** (-loss / 10))


@pytest.mark.parametrize("terrain", ANGLES)
def test_the_best_altitude_spends_the_budget_on_the_widest_disc(terrain):
    channel = Channel(terrain)
    best = channel.best_altitude(100)
    radii = [
        math.sqrt(channel.max_distance(100, h) ** 2 - h**2) for h in best * np.r_[1, 0.9, 1.02]
    ]
    assert channel.path_loss(best, radii[0]) == pytest.approx(100)
    assert radii[0] > max(radii[1:])


def test_a_budget_that_does_not_reach_the_ground_is_refused():
    with pytest.raises(ValueError, match=r"max_path_loss \(60 dB\).*straight down"):
        Channel().max_distance(60, altitude=100)


def test_every_other_placed_drone_interferes():
    instance = Instance([[50, 0], [900, 0]], [[0, 0], [300, 0], [100, 0]], min_load=0)
    channel = Channel(power_dbm=20, noise_dbm=-90)
    sinr = channel.sinr(Solution(instance, [0, -1], placed=[True, True, False]))
    expected = 100 * channel.gain(100, 50) / (100 * channel.gain(100, 250) + 1e-9)
    assert sinr[0] == pytest.approx(10 * math.log10(expected))
    assert math.isnan(sinr[1])
