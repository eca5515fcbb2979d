"""Gauge files on several ranks, and the files of other codes in ../shared, if they are there."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from mlsim._cli.main import main
from mlsim._errors import InputError
from mlsim._lattice.decomposition import Block, choose_grid
from mlsim._parallel import Team, world
from mlsim._storage.gauge import read_field, write_field
from mlsim._storage.gauge.reading import Reader, read_header
from tests.storage.gauge import fields

SAMPLES = Path(__file__).resolve().parents[4] / "shared" / "gauge-files"
ON_SEVERAL = [pytest.param(ranks, marks=pytest.mark.mpi(min_size=4)) for ranks in (2, 4)]


@pytest.fixture
def folder(tmp_path):
    return world().broadcast(tmp_path)


@pytest.fixture
def team(ranks):
    """The first `ranks` ranks; None on the others."""
    everyone = world() if ranks > 1 else Team()
    group = everyone.split(int(everyone.rank < ranks))
    yield group if everyone.rank < ranks else None
    group.free()


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the files of other codes are not here")
@pytest.mark.parametrize("ranks", [1, *ON_SEVERAL])
def test_files_of_other_codes_give_their_known_values(team):
    for known in json.loads((SAMPLES / "expected.json").read_text()) if team else ():
        path = SAMPLES / known["file"]
        header = read_header(path, known["size"] if "bare" in path.name else None)
        assert list(header.size) == known["size"]
        block = Block(header.size, choose_grid(header.size[1:], team.size), team.rank)
        reader = Reader(path, header, block, team, lambda message: None)
        if not known["valid"]:
            with pytest.raises(InputError, match=r"checksum mismatch.*192 links are not unitary"):
                list(reader.planes())
            continue
        list(reader.planes())
        for name in ("plaquette", "plaquette_by_plane", "link_trace"):
            assert getattr(reader.summary, name) == pytest.approx(known[name], abs=1e-13)
        assert abs(reader.summary.polyakov_loop - complex(*known["polyakov_loop"])) < 1e-13


@pytest.mark.mpi(min_size=8)
@pytest.mark.parametrize(("ranks", "grid"), [(8, (2, 2, 2)), (4, (1, 4, 1)), (3, (1, 1, 3))])
def test_any_grid_writes_the_same_bytes_and_reads_its_own_block(folder, team, grid):
    field = fields.random_field((2, 4, 8, 12))
    for format in fields.FOREIGN if team else ():
        block, path = Block(field.shape[:4], grid, team.rank), folder / format
        own = fields.rounded(field, 32)[:, *block.region]
        write_field(path, format, block, team, own.__iter__)
        assert np.array_equal(list(read_field(path, block, team, print)), own)
        if team.is_root:
            alone = fields.write(folder / "alone", format, fields.rounded(field, 32))
            assert path.read_bytes() == alone.read_bytes()


@pytest.mark.mpi(min_size=4)
@pytest.mark.parametrize("ranks", [4])
def test_a_fault_on_one_rank_is_raised_on_all(folder, team, monkeypatch):
    if team is None:
        return
    field = fields.random_field((2, 4, 4, 2)).copy()
    block = Block(field.shape[:4], (2, 2, 1), team.rank)
    field[1, 3, 3, 1, 2] = np.nan
    team.on_root(lambda: (folder / "field").write_bytes(fields.milc_bytes(field)))
    with pytest.raises(InputError, match="1 links are not finite"):
        list(read_field(folder / "field", block, team, print))
    if team.rank == 3:
        monkeypatch.setattr(os, "preadv", lambda *_: 0)
    with pytest.raises(InputError, match="ends early"):
        list(read_field(folder / "field", block, team, print))


@pytest.mark.mpi
@pytest.mark.parametrize("size", [(2, 2, 4, 6), (2, 3, 2, 2)])
def test_the_commands_work_when_not_all_ranks_fit(folder, capsys, size):
    field, team = fields.random_field(size), world()
    source, target = str(folder / "source"), str(folder / "target")
    team.on_root(lambda: Path(source).write_bytes(fields.ildg_bytes(field)))
    assert main(["gauge", "convert", source, target, "--format", "nersc"]) == 0
    assert np.array_equal(fields.read(target, size), field)
    assert main(["gauge", "info", target]) == 0
    assert capsys.readouterr().out.count(f"{fields.plaquette(field):.10f}") == 2 * team.is_root
    team.on_root(lambda: Path(source).write_bytes(fields.nersc_bytes(field, CHECKSUM=1)))
    assert main(["gauge", "info", source]) == 2
    assert capsys.readouterr().err.count("checksum mismatch") == team.is_root
