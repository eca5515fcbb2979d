"""Correlators of the energy–momentum tensor at zero momentum: the shear and bulk channels."""
