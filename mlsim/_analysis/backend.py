"""Imports matplotlib whatever `MPLBACKEND` says.

A notebook hands its backend down to every command that it starts, and matplotlib cannot be
imported where that backend is not installed. mlsim draws into files alone and needs no backend.
"""

from __future__ import annotations

import os
import sys
from contextlib import suppress


def import_matplotlib() -> None:
    """Import matplotlib, with the backend of `MPLBACKEND` if it is valid. The variable stays."""
    backend = os.environ.get("MPLBACKEND")
    if not backend or "matplotlib" in sys.modules:
        return
    del os.environ["MPLBACKEND"]
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = backend
