"""How the time of `replan` grows with interference, with the area and with the fleet.

Every case is timed in turn, in processor time, on several validation instances.
"""

import dataclasses
import time

import baselines
from dbs_env import fleet
from dbs_env.support.printing import aligned, duration

ROUNDS = 3
FEW, MANY = "1,700 users, 6 drones", "1,700 users, 30 drones"
BASES = {"TownSINR": "Town", "Metro": "Town", MANY: FEW}  # what each case is compared with


def main() -> None:
    cases = {name: fleet.get_scenario(name) for name in ("Town", "TownSINR", "Metro")}
    metro = cases["Metro"]
    assert isinstance(metro.users, fleet.Crowds)
    busy = dataclasses.replace(metro, users=dataclasses.replace(metro.users, count=1700))
    cases |= {FEW: dataclasses.replace(busy, drones=6), MANY: dataclasses.replace(busy, drones=30)}
    baselines.solve(cases["TownSINR"].instance(0, "validation"), "replan")  # It compiles.
    seconds = dict.fromkeys(cases, 0.0)
    for index in range(ROUNDS):
        for name, scenario in cases.items():
            instance, started = scenario.instance(index, "validation"), time.process_time()
            baselines.solve(instance, "replan")
            seconds[name] += (time.process_time() - started) / ROUNDS
    rows = [["", "an episode", "as a multiple"]]
    for name, taken in seconds.items():
        ratio = f"{taken / seconds[BASES[name]]:.1f}× {BASES[name]}" if name in BASES else ""
        rows.append([name, duration(taken), ratio])
    print(aligned(rows))


if __name__ == "__main__":
    main()
