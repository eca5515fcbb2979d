"""The run loop: replicas, checkpoints, stopping."""
