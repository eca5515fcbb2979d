"""Files that other codes wrote. They are not ours to ship, so this is skipped without them."""

import json
from pathlib import Path

import pytest

from mlsim._errors import InputError
from mlsim._lattice.decomposition import Block, compact_grid
from mlsim._storage.gauge.reading import Reader, read_header

SAMPLES = Path(__file__).resolve().parents[4] / "shared" / "gauge-files"
ON_SEVERAL = [pytest.param(ranks, marks=pytest.mark.mpi(min_size=4)) for ranks in (2, 4)]


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the files of other codes are not here")
@pytest.mark.parametrize("ranks", [1, *ON_SEVERAL])
def test_files_of_other_codes_give_their_known_values(team):
    for known in json.loads((SAMPLES / "expected.json").read_text()) if team else ():
        path = SAMPLES / known["file"]
        header = read_header(path, known["size"] if "bare" in path.name else None)
        assert list(header.size) == known["size"]
        block = Block(header.size, compact_grid(header.size[1:], team.size), team.rank)
        reader = Reader(path, header, block, team, lambda message: None)
        if not known["valid"]:
            with pytest.raises(InputError, match=r"checksum mismatch.*192 links are not unitary"):
                list(reader.planes())
            continue
        list(reader.planes())
        for name in ("plaquette", "plaquette_by_plane", "link_trace"):
            assert getattr(reader.summary, name) == pytest.approx(known[name], abs=1e-13)
        assert abs(reader.summary.polyakov_loop - complex(*known["polyakov_loop"])) < 1e-13
