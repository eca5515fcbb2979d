"""What is measured: one folder for each observable, and one line in `registry`.

`observable` has the hooks of an input section, `meter` those of a measurement, and
`_analysis/hooks.py` those of an analysis. See docs/extending.md.
"""
