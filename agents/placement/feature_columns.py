"""The columns of the graph network's three inputs. Stored weights depend on their order.

A site's *gain* is how many more users would be served with a drone there, and the *best gain* is
the largest among the allowed sites. A site's *users* are the unserved users in its reach. The
*need* is how many more users the quota asks for. Most columns are clipped to a small range.
"""

# For each site where a drone may be placed.
RELATIVE_GAIN = 0  # gain / best gain
GAIN_DEFICIT = 1  # best gain − gain
OVERFLOW = 2  # the share of its users that one drone could not take
HANDOVER_GAIN = 3  # the gain that comes from taking users off full drones, / best gain
FILL = 4  # gain / max_load
MEETS_QUOTA = 5  # whether the gain covers the need
SHARE_OF_NEED = 6  # gain / need
SCARCITY = 7  # the users that it could take, each weighted by 1 / (sites in that user's reach)
SCARCITY_SQUARED = 8  # the same, with the weights squared
LEAD = 9  # the mean over its users of gain / (the largest gain among that user's sites)
NEED_OF_COVERABLE = 10  # need / (unserved users that some allowed site reaches)
DRONES_NEEDED = 11  # need / best gain
LOG_DRONES_NEEDED = 12
SPARE_USERS = 13  # the reachable users beyond the need, / best gain
RELATIVE_COST = 14  # cost / typical cost; this and the next three are 0 if there is no budget
TYPICAL_SPEND = 15  # the share of the remaining budget that the need takes at a typical cost
SPEND_AT_THIS_RATE = 16  # the same, at this site's cost for each user
SHARE_OF_BUDGET = 17  # cost / remaining budget
ALREADY_IN_REACH = 18  # the share of its users that a placed drone also reaches
TOTAL_SCARCITY = 19  # as SCARCITY, over all of its users
SITE_FEATURES = 20

# For each user that the current drone may take. The user's *alternatives* are the sites without a
# drone that reach it. An alternative's *rest* is its other unserved users / max_load, leaving out
# those that the current drone may take.
DISTANCE = 0  # to the current drone, / range
EXCESS_DEMAND = 1  # (the current drone's users and candidates − max_load) / max_load
LARGEST_REST = 2
LARGEST_REST_WITH_ROOM = 3  # among the alternatives that would not be full
MEAN_REST = 4
USER_SCARCITY = 5  # 1 / (1 + alternatives)
USER_FEATURES = 6

# For the choice between placing, assigning and finishing.
QUOTA_MET = 0
NEED = 1  # need / max_load
CURRENT_LOAD = 2  # of the drone that was placed last, / max_load
ASSIGNABLE = 3  # the users that this drone may take, / max_load
GAIN_OVER_MEAN_LOAD = 4  # best gain / the mean load of the placed drones
KIND_FEATURES = 5
