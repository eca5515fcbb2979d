"""From stored measurements to physics. Local; only `results` and `paper` are cheap to import."""
