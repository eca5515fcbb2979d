"""Geometry, decomposition, field layout and halos."""
