"""The episodes of Place and PlaceAssign: a batch of them, and the kernels of their rules."""
