"""Gauge files on several ranks."""

import os
from pathlib import Path

import numpy as np
import pytest

from mlsim._cli.main import main
from mlsim._errors import InputError
from mlsim._lattice.decomposition import Block
from mlsim._parallel import Team, world
from mlsim._storage.gauge import read_field, write_field
from tests.storage.gauge import fields


@pytest.fixture
def folder(tmp_path):
    return world().broadcast(tmp_path)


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
@pytest.mark.parametrize("ranks", [2, 4])
@pytest.mark.parametrize(("colors", "format"), [(2, "nersc"), (4, "ildg"), (3, "openqcd")])
def test_cutting_extents_with_odd_halves_gives_the_same_file_and_warnings(
    folder, team, colors, format
):
    field = fields.random_field((2, 6, 4, 10), colors)
    size = field.shape[:4]
    grids = {2: [(2, 1, 1), (1, 1, 2)], 4: [(2, 1, 2), (1, 2, 2)]}
    for grid in grids[team.size] if team else ():
        block, path, ours, theirs = Block(size, grid, team.rank), folder / format, [], []
        own = field[:, *block.region]
        write_field(path, format, block, team, own.__iter__, 64, colors)
        assert np.array_equal(list(read_field(path, block, team, ours.append, 0.1)), own)
        if team.is_root:
            list(read_field(path, fields.whole(size), Team(), theirs.append, 0.1))
            assert ours == theirs != []
            assert path.read_bytes() == fields.write(folder / "one", format, field, 64).read_bytes()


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
