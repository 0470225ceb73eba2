"""The radio model: path loss, interference between drones, and the channels that lessen it."""
