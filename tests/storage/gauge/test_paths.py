import pytest

from mlsim._errors import InputError
from mlsim._storage.gauge import expand_paths


def make(folder, *names):
    for name in names:
        (folder / name).touch()
    return [folder / name for name in names]


def test_files_come_in_natural_numeric_order(tmp_path):
    paths = make(tmp_path, "run2n9", "run2n10", "run2n011", "run2n100", "run10n1")
    assert expand_paths([f"{tmp_path}/run*"]) == paths
    assert expand_paths(map(str, reversed(paths))) == paths


def test_no_file_is_taken_twice(tmp_path):
    paths = make(tmp_path, "cfg1", "cfg2")
    (tmp_path / "latest").symlink_to("cfg2")
    assert expand_paths([f"{tmp_path}/*", f"{tmp_path}/cfg1"]) == paths


def test_a_glob_skips_folders_unfinished_files_and_milc_notes(tmp_path):
    paths = make(tmp_path, "lat.1", "lat.1.info", ".lat.2.partial")
    (tmp_path / "lat.old").mkdir()
    assert expand_paths([f"{tmp_path}/*"]) == paths[:1]


def test_a_name_may_look_like_a_pattern(tmp_path):
    paths = make(tmp_path, "cfg[1]", "cfg1")
    assert expand_paths([str(paths[0])]) == paths[:1]


def test_every_pattern_must_match(tmp_path):
    make(tmp_path, "cfg1")
    with pytest.raises(InputError, match=r"chain\.configurations: no file matches .*cgf2"):
        expand_paths([f"{tmp_path}/cfg1", f"{tmp_path}/cgf2"])
