"""Small scenarios that only training uses, through `--scenarios`.

An episode's cost grows with the square of the number of sites, and what the network learns is
local, so it learns faster on these than on the full-size scenarios.
"""

import dataclasses

from dbs_env import Clustered, Scenario, Uniform, get_scenario, grid_sites

TRAINING_SCENARIOS = {
    scenario.name: scenario
    for scenario in (
        Scenario(
            "PracticeEven",
            Uniform(196, 875, 875),
            grid_sites(7, 7, 125),
            coverage=0.9,
            min_load=5,
            max_load=30,
        ),
        Scenario(
            "PracticeCrowded",
            Clustered(380, 1125, 1125, share=0.65, clusters=(1, 3), spread=(80, 200)),
            grid_sites(9, 9, 125),
            coverage=0.9,
            min_load=5,
            max_load=36,
        ),
        # Hotspots' budget is rarely so tight that a careless plan fails; this one often is.
        dataclasses.replace(get_scenario("Hotspots"), name="PracticeTight", budget=12.6),
    )
}
