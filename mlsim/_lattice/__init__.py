"""Geometry, blocks, vector lanes and halos."""
