"""From results files to reports of all observables. Local; `results` does not import pyerrors."""
