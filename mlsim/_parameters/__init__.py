"""Validated input: whatever is a `Parameters` can be run."""

from mlsim._parameters.model import Parameters
from mlsim._parameters.sections import Level

__all__ = ["Level", "Parameters"]
