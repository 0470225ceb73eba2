"""Bounds and proofs, over the sites or over all positions."""
