"""The users below 0 dB on City's reference plans, by the count of channels.

The references store any assignment that serves the most users. `dbs solve` gives users to the same
drones for the least total path loss, so both are shown.
"""

import warnings

import numpy as np

import baselines
from baselines.clock import Clock
from baselines.placement.min_cost_flow import assign
from dbs_env import Channel, Deployment, assign_channels
from dbs_env.support.printing import aligned

COUNTS = (1, 2, 3, 4)


def main() -> None:
    warnings.filterwarnings("ignore", ".*have an SINR below")  # the table says how many
    stored = [Deployment.of(plan) for plan in baselines.load_suite("City")]
    tidied = [assign(plan, Channel(), Clock()) for plan in stored]
    rows = [["users given to drones", *(f"C = {count}" for count in COUNTS), "C for none"]]
    for name, plans in ("for the least path loss", tidied), ("as stored", stored):
        shares = [[assign_channels(plan, count).share_below for plan in plans] for count in COUNTS]
        needed = [assign_channels(plan, min_sinr=0).count for plan in plans]
        cells = [f"{np.mean(each):.1%} ({max(each):.1%})" for each in shares]
        rows.append([name, *cells, f"{np.mean(needed):.1f} ({max(needed)})"])
    print(aligned(rows))
    print(f"Means over {len(stored)} plans, with the worst plan in brackets.")


if __name__ == "__main__":
    main()
