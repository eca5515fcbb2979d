"""The hierarchy of time-slices, the recursion, and two-link operators."""
