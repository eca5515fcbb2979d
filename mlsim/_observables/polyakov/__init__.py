"""The correlator of two Polyakov loops, and the static potential that follows from it."""
