"""What policies make of an observation: its numbers read back, gain maps, and a view per drone."""
