import h5py
import numpy as np
import pytest

from mlsim._storage.sealed import create_sealed, is_whole, open_for_reading
from tests.helpers import started_python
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


@pytest.mark.parametrize(
    "settings",
    [{}, {"mode": "r+"}, {"locking": True}, {"locking": "best-effort"}, {"swmr": True}],
    ids=str,
)
def test_a_file_that_this_process_has_open_can_be_read(path, settings):
    with h5py.File(path, **settings) as theirs:
        assert is_whole(path)
        with open_for_reading(path) as ours:
            assert ours["values"][0] == np.pi
        assert theirs["values"][0] == np.pi


def test_a_file_that_another_program_is_editing_is_not_called_damaged(path):
    script = "import h5py, sys, time; f = h5py.File(sys.argv[1], 'r+'); print(); time.sleep(300)"
    with started_python("-u", "-c", script, path) as editor:
        editor.stdout.readline()
        with pytest.raises(OSError, match="open for writing"):
            is_whole(path)
