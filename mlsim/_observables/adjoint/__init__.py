"""Polyakov loops in the adjoint representation: their mean and their correlator."""
