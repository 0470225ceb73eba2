"""Plans routes for given users, whether they are the true future or a forecast of it."""
