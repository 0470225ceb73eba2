"""What all training runs share: options, a schedule, checkpoints and a folder."""
