"""SU(N) gauge fields in the files of other codes: NERSC, ILDG, SciDAC, openQCD and MILC.

A field travels as T planes, one per time, each (*block.shape, direction, N, N) complex with the
directions t, x, y, z. No rank ever holds more than a few planes of its own block.
"""

from mlsim._storage.gauge.paths import expand_paths
from mlsim._storage.gauge.reading import check_files, read_field
from mlsim._storage.gauge.writing import write_field

__all__ = ["check_files", "expand_paths", "read_field", "write_field"]
