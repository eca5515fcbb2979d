"""Files as people save them give the same parameters, or a message that names the cause."""

import h5py
import pytest

from mlsim import InputError, Parameters
from mlsim._parameters.text import read_text

PLAIN = """\
# Lüscher's "lattice"
[lattice]
size = [8, 4, 4, 4]
beta = 6.0
[chain]
measurements = 1000
start = "hot"
[[level]]
thickness = 2
[polyakov]
separations = [[1, -1, 0]]
[job]
walltime = "36:10:00"  # it's long
checkpoint_every = "10:30"
"""
WITH_ACCENTS = PLAIN + 'output = "mes résultats/l’été – β #1.h5"\n'


def read(folder, data):
    path = folder / "in.toml"
    path.write_bytes(data)
    return Parameters.from_file(path)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_encodings_and_line_endings_do_not_matter(tmp_path, encoding, newline):
    parameters = read(tmp_path, WITH_ACCENTS.replace("\n", newline).encode(encoding))
    assert parameters == Parameters.from_toml(WITH_ACCENTS)
    assert str(parameters.job.output) == "mes résultats/l’été – β #1.h5"


def test_a_latin_1_comment_is_kept(tmp_path):
    assert read(tmp_path, PLAIN.encode("latin-1")) == Parameters.from_toml(PLAIN, "in")
    assert read_text(tmp_path / "in.toml") == PLAIN


@pytest.mark.parametrize(
    ("plain", "typed"),
    [
        (PLAIN, PLAIN.upper()),
        ("6.0", "6"),
        ("1000", "1e3"),
        ("1000", "1000.0"),
        ("[[level]]", "[level]"),
        ('"hot"', "“hot”"),
        ('"hot"', "„hot“"),
        ('"hot"', "‘Hot’"),
        (" = ", "\xa0=\xa0"),
        ("-1", "−1"),
        ('"36:10:00"', "36:10:00"),
        ('"36:10:00"', "1-12:10"),
        ('"36:10:00"', "36h 10m"),
        ('"36:10:00"', "2170"),
        ('"10:30"', "10:30"),
        ('"10:30"', "00:10:30"),
    ],
    ids=lambda text: text[:12],
)
def test_spellings_with_one_meaning_are_read(plain, typed):
    assert Parameters.from_toml(PLAIN.replace(plain, typed)) == Parameters.from_toml(PLAIN)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ((PLAIN + 'output = "é.h5"').encode("latin-1"), "line 15: the encoding is not UTF-8"),
        (PLAIN.encode("utf-16")[:-1], "not a text file"),
        (bytes(range(1, 256)) + b"\0", "not a text file"),
        (b"{\\rtf1\\ansi", "rich text"),
        (b"#" * (2**20 + 1), "1 MiB"),
        (b"", "lattice: it is missing"),
    ],
    ids=["latin-1 path", "cut UTF-16", "binary", "RTF", "huge", "empty"],
)
def test_files_that_cannot_be_read_for_certain_are_refused(tmp_path, data, expected):
    with pytest.raises(InputError, match=f"in.toml: .*{expected}"):
        read(tmp_path, data)


def test_results_given_as_input_point_to_analyze(tmp_path):
    h5py.File(tmp_path / "run.h5", "w").close()
    with pytest.raises(InputError, match=r"run.h5: this is an HDF5 file.*mlsim analyze"):
        Parameters.from_file(tmp_path / "run.h5")


@pytest.mark.parametrize(("name", "expected"), [("absent", "no such file"), (".", "directory")])
def test_a_path_that_is_no_file_is_refused(tmp_path, name, expected):
    with pytest.raises(InputError, match=expected):
        Parameters.from_file(tmp_path / name)
