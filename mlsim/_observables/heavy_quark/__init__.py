"""The colour-electric and colour-magnetic correlators of heavy-quark diffusion."""
