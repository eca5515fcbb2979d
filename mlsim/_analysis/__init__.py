"""The tools with which observables analyse their measurements: errors, fits, tables, figures.

Local. `lookup`, `measurements`, `notation` and `stored_run` do not import pyerrors.
"""
