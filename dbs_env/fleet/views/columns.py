"""The columns of a policy's inputs. Stored weights depend on their order and their scales."""

import numpy as np

# For each horizon in steps, the distances within which the best gain describes an action.
_DISTANCES = {
    1: [0], 2: [0, 1], 3: [0, 1, 2], 5: [0, 1, 2, 3, 4], 8: [0, 1, 2, 3, 5, 7], 12: [1, 3, 5, 8],
}  # fmt: skip
HORIZONS = np.array(list(_DISTANCES))

# An action's first columns are the pooled gains, one for each (horizon, distance) of POOLED.
POOLED = np.array([(steps, far) for steps, distances in _DISTANCES.items() for far in distances])
GAINS = len(POOLED)
NEXT_GAIN = 0  # the first of them is that of the action's own site, after one step
LANDS = GAINS  # it is home, at a depot; that action has no other column
HOVERS = GAINS + 1
OUTWARD = GAINS + 2  # the moves that it adds to the way home
WAY_THERE = GAINS + 3  # the way home from its site
URGENCY = GAINS + 4  # grows as the charge beyond that way runs out
ACTIVE_THERE, UNSERVED_THERE, DRONES_THERE = range(GAINS + 5, GAINS + 8)  # the map at its site
WITH_FLOW = GAINS + 8  # the velocity of the users there, along the move
OFF_CENTRE = GAINS + 9  # its site's distance from the middle of the grid
ACTION_FEATURES = GAINS + 10

# A drone's first columns are four gains for each horizon: the best anywhere, the best if it goes
# home to swap now, that of its present site, and that of the site that it announced.
BEST_ANYWHERE, BEST_AFTER_SWAP, GAIN_HERE, GAIN_ANNOUNCED = range(PER_HORIZON := 4)

# Then come shares of the other drones.
PHASES = 6  # eighths of a cycle of flight and swap
OTHERS_AWAY = PER_HORIZON * len(HORIZONS)  # at or beside a depot after each phase
OTHERS_LEVEL = OTHERS_AWAY + PHASES  # with the same charge, and a lower or a higher index
OTHERS_NEAR = OTHERS_LEVEL + 2  # a little behind or ahead in the cycle, and then somewhat more
TURNS = slice(OTHERS_AWAY, OTHERS_NEAR + 4)

# The rest is the drone's own state. A LAST_ column is the one before it on a finer scale.
CHARGE, AIRBORNE, WAIT = range(TURNS.stop, TURNS.stop + 3)
SPARE, LAST_SPARE = WAIT + 1, WAIT + 2  # its charge beyond the way home
WAY, LOAD = WAIT + 3, WAIT + 4
SWAP_SHARE = WAIT + 5  # of a cycle
TIME_LEFT, LAST_TIME_LEFT = WAIT + 6, WAIT + 7
OUTLASTS = WAIT + 8  # steps to spare at the episode's end: on this battery, and on one or two more
INDEX = OUTLASTS + 3
DRONE_FEATURES = INDEX + 1

# A policy that is given a forecast has one more horizon, and these further columns.
FORECAST_HORIZONS = np.append(HORIZONS, 18)
POST = ACTION_FEATURES  # the best post after the move, in a short view and a long one
TOWARD = POST + 2  # for each horizon, how much nearer the move brings the announced site
POST_AFTER_SWAP = DRONE_FEATURES  # in the same two views
DEMAND, RADIUS, HAS_RADIO, SHARE_OF_FLEET = range(POST_AFTER_SWAP + 2, POST_AFTER_SWAP + 6)
# The columns of an action and of a drone, without a forecast and with one.
FEATURES = (ACTION_FEATURES, DRONE_FEATURES), (TOWARD + len(FORECAST_HORIZONS), SHARE_OF_FLEET + 1)
