"""[flux_tube]: a plaquette between two Polyakov loops."""
