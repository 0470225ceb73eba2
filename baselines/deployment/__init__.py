"""Plans for real sites: drones anywhere, a limited number of drones, and head counts.

`deploy` is the way in. `ground` takes out the masts' users and the closed sites, `running` picks
the solver, `solving` shares the time between search and proof, `polishing` lowers the plan's cost
and path loss, and `infeasibility` says why there is none.
"""
