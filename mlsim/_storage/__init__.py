"""Results, checkpoints and gauge files."""
