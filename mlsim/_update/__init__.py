"""Heatbath, over-relaxation, link averages and smearing."""
