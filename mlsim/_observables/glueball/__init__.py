"""Correlators of smeared spatial loops at zero momentum, and glueball masses."""
