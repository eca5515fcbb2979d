"""The formats by name, in the order in which they are tried: openQCD has no magic number."""

from mlsim._storage.gauge import ildg, milc, nersc, openqcd

FORMATS = {module.FORMAT.name: module.FORMAT for module in (nersc, ildg, milc, openqcd)}
