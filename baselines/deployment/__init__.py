"""Plans for real sites: drones anywhere, a fixed fleet, head counts, and ties broken well."""
