"""Rectangular Wilson loops, and the energies of a static quark pair."""
