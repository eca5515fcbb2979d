"""Validated input: whatever is a `Parameters` can be run."""

from mlsim._input.sections import Level
from mlsim._parameters.model import Parameters

__all__ = ["Level", "Parameters"]
