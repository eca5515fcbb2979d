"""The Lüscher–Weisz multilevel algorithm for lattice gauge theory."""
