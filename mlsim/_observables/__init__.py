"""What is measured: one file per observable.

An observable names an operator for the recursion to average, and closes the outermost averages
into numbers. See docs/extending.md.
"""
