"""Scenarios that only training uses, through `--scenarios`.

Their fleets, batteries and users differ from Town's and Village's, so that agents generalise.
"""

import numpy as np

from dbs_env.fleet import Crowds, Scenario

_FAR_VENUES = np.array([(x, y) for x in (700, 2500, 4300, 6300) for y in (600, 2700, 4400)])
_NEAR_VENUES = np.array(
    [(500, 600), (3300, 900), (2000, 1700), (800, 2900), (3500, 3100), (2100, 3600)]
)

TRAINING_SCENARIOS = {
    scenario.name: scenario
    for scenario in (
        Scenario(
            "PracticeDepots", Crowds(420, 7, _FAR_VENUES), 14, 10, depots=(30, 94), drones=8,
            steps=50, battery=17, swap=4,
        ),
        Scenario(
            "PracticeSparse",
            Crowds(120, 24, _NEAR_VENUES, share=0.9, stay=(0, 3), spread=350, awake=10, asleep=20),
            8, 8, depots=(35,), drones=4, steps=70, battery=25, swap=2, max_load=10,
        ),
    )
}  # fmt: skip
