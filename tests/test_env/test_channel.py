import math

import numpy as np
import pytest

from dbs_env import Channel, Deployment, Instance, Solution, fleet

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


def test_a_deployment_gets_a_figure_for_each_row_and_a_split_row_its_worst():
    instance, channel = Instance([[50, 0], [900, 0], [200, 0]], [[0, 0]]), Channel(noise_dbm=-300)
    links = [[0, 0, 3], [0, 1, 1], [2, 1, 2]]
    plan = Deployment(instance, [[40, 0], [170, 0]], links, None, [4, 1, 2], quota=1)
    loss = channel.path_loss(100, [120, 10, 30, 160])
    assert channel.user_path_loss(plan) == pytest.approx([loss[0], np.nan, loss[2]], nan_ok=True)
    expected = [loss[1] - loss[0], np.nan, loss[3] - loss[2]]
    assert channel.sinr(plan) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("method", [Channel().sinr, Channel().user_path_loss])
def test_only_a_user_with_a_drone_gets_a_figure(method):
    instance = Instance([[50, 0], [290, 0], [900, 0]], [[0, 0], [300, 0]])
    plan = Solution(instance, [0, 1, -1], placed=[True, False])
    assert np.isnan(method(plan)).tolist() == [False, True, True]
    assert np.array_equal(method(plan), method(Deployment.of(plan)), equal_nan=True)
    assert np.isnan(method(Solution(instance, [-1] * 3))).all()
    with pytest.raises(ValueError, match="got Instance"):
        method(instance)


class Shifted(Channel):
    def path_loss(self, altitude, ground_distance):
        return super().path_loss(altitude, ground_distance) + self.power_dbm


class Foliage(Channel):
    """Its best elevation depends on the budget."""

    def path_loss(self, altitude, ground_distance):
        return super().path_loss(altitude, ground_distance) + 0.02 * np.asarray(altitude)


class Canyon(Channel):
    def los_probability(self, altitude, ground_distance):
        return super().los_probability(altitude, ground_distance) ** 4


@pytest.mark.parametrize("shift", [-20, 20])
def test_a_subclass_that_shifts_the_loss_shifts_the_budget(shift):
    shifted, plain = Shifted(power_dbm=shift), Channel()
    assert shifted.best_altitude(100) == pytest.approx(plain.best_altitude(100 - shift))
    assert shifted.max_distance(100, 50) == pytest.approx(plain.max_distance(100 - shift, 50))
    plan = Solution(Instance([[50, 0]], [[0, 0]]), [0])
    assert shifted.user_path_loss(plan) == pytest.approx(plain.user_path_loss(plan) + shift)
    assert shifted.sinr(plan) == pytest.approx(Channel(power_dbm=0).sinr(plan))


@pytest.mark.parametrize("channel", [Foliage(), Canyon()])
@pytest.mark.parametrize("budget", [90, 110])
def test_the_best_altitude_is_that_of_a_subclasss_own_loss(channel, budget):
    best = channel.best_altitude(budget)
    heights = best * np.r_[1, 0.98, 1.02]
    radii = [math.sqrt(channel.max_distance(budget, h) ** 2 - h**2) for h in heights]
    assert channel.path_loss(best, radii[0]) == pytest.approx(budget)
    assert radii[0] > max(radii[1:])
    assert channel.best_elevation(budget) == pytest.approx(math.degrees(math.atan2(best, radii[0])))


@pytest.mark.parametrize(("loss", "message"), [(80, "never exceeds"), (120, "at every distance")])
def test_a_loss_that_never_crosses_the_budget_is_refused(loss, message):
    class Flat(Channel):
        def path_loss(self, altitude, ground_distance):
            return np.full(np.shape(ground_distance), loss)

    with pytest.raises(ValueError, match=message):
        Flat().best_altitude(100)


@pytest.mark.parametrize("channel", [Channel(), Foliage()])
def test_a_fleet_plan_gets_a_figure_for_each_frame_and_user(channel):
    instance = fleet.Instance([[[30, 0], [9000, 0]]] * 3, [[1, 1]] * 3, columns=2, rows=1, drones=1)
    plan = fleet.Plan(instance, [[0], [0]])
    ground = math.dist([30, 0], instance.sites[0])
    loss = np.array([[channel.path_loss(instance.altitude, ground), np.nan]] * 2)
    assert channel.user_path_loss(plan) == pytest.approx(loss, nan_ok=True)
    assert channel.sinr(plan) == pytest.approx(30 - loss + 100, nan_ok=True)
