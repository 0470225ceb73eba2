"""What a planner must take account of besides the users: working masts, and the airspace."""
