"""Plans routes for given users, whether they are the true future or a forecast of it.

Read it from the top down: `annealing` improves all routes by planning a few of them again,
`routes` finds one drone's best route, and `service` says what that drone would add at each site.
"""
