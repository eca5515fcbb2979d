import errno
import os

import numpy as np
import pytest

from mlsim._errors import InputError, MlsimError
from mlsim._storage.gauge import payload
from tests.storage.gauge.fields import UNEQUAL, WRITTEN, random_field, read, rounded, write


@pytest.mark.parametrize(("format", "bits"), WRITTEN)
def test_a_field_with_four_different_extents_comes_back_bit_for_bit(tmp_path, format, bits):
    field, warnings = random_field(UNEQUAL), []
    path = write(tmp_path / "field", format, field, bits)
    assert np.array_equal(read(path, UNEQUAL, warnings.append), rounded(field, bits))
    assert not warnings
    assert list(tmp_path.iterdir()) == [path]


def test_transfers_are_bounded_and_go_on_after_a_short_one(tmp_path, field, monkeypatch):
    lengths = []

    def short(call):
        def move(descriptor, buffers, position):
            lengths.append(len(buffers[0]))
            return call(descriptor, [buffers[0][:777]], position)

        return move

    monkeypatch.setattr(payload, "LARGEST_TRANSFER", 1000)
    monkeypatch.setattr(os, "preadv", short(os.preadv))
    monkeypatch.setattr(os, "pwritev", short(os.pwritev))
    assert np.array_equal(read(write(tmp_path / "field", "ildg", field, 64)), field)
    assert max(lengths) == 1000


@pytest.mark.parametrize("call", ["pwritev", "fsync"])
def test_a_full_disk_leaves_the_old_file(tmp_path, field, monkeypatch, call):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (tmp_path / "field").write_text("old")
    monkeypatch.setattr(os, call, full)
    with pytest.raises(MlsimError, match="field: cannot be written: No space") as error:
        write(tmp_path / "field", "nersc", field)
    assert error.value.exit_status == 1
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_what_a_killed_writer_left_is_replaced(tmp_path, field):
    (tmp_path / ".field.partial").write_bytes(bytes(10**6))
    assert np.array_equal(read(write(tmp_path / "field", "nersc", field, 64)), field)
    assert len(list(tmp_path.iterdir())) == 1


def test_a_field_with_nan_is_not_written(tmp_path, field):
    with pytest.raises(InputError, match="not finite"):
        write(tmp_path / "field", "milc", field * np.nan)
    assert not list(tmp_path.iterdir())


def test_a_missing_folder_is_bad_input(tmp_path, field):
    with pytest.raises(InputError, match="cannot be written"):
        write(tmp_path / "none" / "field", "milc", field)
