"""The named fleet scenarios."""

from dataclasses import replace

import numpy as np

from dbs_env.fleet.populations import Crowds
from dbs_env.fleet.radio import Radio
from dbs_env.fleet.scenario import Scenario
from dbs_env.support.registry import Registry

# fmt: off
_VILLAGE_VENUES = [(1530, 2490), (1090, 1330), (2220, 1300), (1610, 460), (570, 2520)]
_TOWN_VENUES = [
    (2670, 3650), (540, 1180), (3230, 2800), (1070, 4400), (1050, 2540), (1560, 960), (4410, 3750),
    (4340, 490),
]
_METRO_VENUES = [
    (1490, 3710), (1260, 5920), (2800, 2830), (3050, 1300), (7220, 6390), (5980, 710), (4350, 6700),
    (580, 1150), (2390, 4210), (4660, 8540), (8000, 970), (1260, 9260), (7330, 3510), (3520, 8440),
    (4250, 1150), (8930, 6130), (1470, 1440), (6210, 6070), (700, 7830), (7640, 8820), (1910, 620),
    (6340, 9110), (3610, 7350), (2950, 5460), (5530, 4990), (4310, 5700), (9290, 4610),
    (6110, 2700), (9450, 430), (7260, 1570), (2360, 7560), (5140, 3190),
]
# fmt: on


def built_in() -> list[Scenario]:
    village, town, metro = map(np.array, (_VILLAGE_VENUES, _TOWN_VENUES, _METRO_VENUES))
    plain = [
        Scenario(
            "Village", Crowds(100, 3, village), 6, 6, depots=(2,), drones=3, steps=30, battery=12,
            swap=2, max_load=20,
        ),
        Scenario("Town", Crowds(300, 5, town), 10, 10, depots=(14,)),
        Scenario("Metro", Crowds(1200, 20, metro), 20, 20, depots=(84, 95, 304, 315), drones=24),
    ]  # fmt: skip
    radios = Radio(6.0, channels=1), Radio(6.0, channels=1), Radio(10.0, channels=3)
    pairs = zip(plain, radios, strict=True)
    return plain + [replace(each, name=f"{each.name}SINR", radio=radio) for each, radio in pairs]


REGISTRY = Registry(Scenario, ["Fleet"], built_in)


def register(scenario: Scenario) -> None:
    """Make a scenario known by its name, and as the environment `DBS/Fleet-<name>-v0`.

    Args:
        scenario: a `fleet.Scenario`.

    Raises:
        ValueError: if its name is taken. What an id plays never changes.
    """
    REGISTRY.add(scenario)


def scenarios() -> dict[str, Scenario]:
    """List the fleet's scenarios.

    Returns:
        Every built-in or registered fleet scenario, by name.
    """
    return dict(REGISTRY.by_name)


def get_scenario(scenario: Scenario | str) -> Scenario:
    """Look up a fleet scenario.

    Args:
        scenario: a name, such as "Town". A `fleet.Scenario` is returned as it is.

    Returns:
        The scenario.

    Raises:
        ValueError: if no fleet scenario has that name.
    """
    return REGISTRY.get(scenario)
