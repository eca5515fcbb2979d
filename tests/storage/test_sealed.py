import h5py
import numpy as np
import pytest

from mlsim._storage.sealed import create_sealed, is_whole
from tests.storage.faults import flip_bit


@pytest.fixture
def path(tmp_path):
    with create_sealed(tmp_path / "a.h5") as file:
        file.attrs["text"] = "of variable length"
        file.create_dataset("values", data=np.full(100, np.pi), fletcher32=True)
    assert is_whole(tmp_path / "a.h5")
    return tmp_path / "a.h5"


def test_a_flipped_bit_in_any_byte_is_noticed(path):
    for position in range(path.stat().st_size):
        flip_bit(path, position, position % 8)
        assert not is_whole(path), position
        flip_bit(path, position, position % 8)


def test_truncation_and_stretches_of_zeros_are_noticed(path):
    whole = path.read_bytes()
    for length in [*range(0, len(whole) - 30, 97), len(whole) - 1]:
        for damaged in (whole[:length], whole[:length].ljust(len(whole), b"\0")):
            path.write_bytes(damaged)
            assert not is_whole(path), length


def test_a_file_that_another_program_saved_is_held_to_the_checksums_of_hdf5(path):
    with h5py.File(path, "r+") as file:
        file.attrs["note"] = "added by the user"
    assert is_whole(path)
    flip_bit(path, path.read_bytes().index(np.float64(np.pi).tobytes()))
    assert not is_whole(path)
