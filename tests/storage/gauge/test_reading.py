import os
import struct
import tracemalloc
from functools import cache

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mlsim._errors import InputError
from mlsim._parallel import Team
from mlsim._storage.gauge import check_files, read_field
from tests.storage.gauge import fields
from tests.storage.gauge.fields import FOREIGN, TINY, ildg_bytes, milc_bytes, nersc_bytes

every_format = pytest.mark.parametrize("format", FOREIGN)


@cache
def whole_file(format):
    return FOREIGN[format](fields.random_field())


@every_format
@pytest.mark.parametrize(
    ("factor", "cause"),
    [
        (np.nan, "1 links are not finite"),
        (1.00002, "1 links are not unitary"),
        (0, "1 links are not unitary"),
        (-1, "1 links have determinant -1"),
        (np.exp(0.001j), "determinant of 1 links is not 1"),
    ],
)
def test_a_right_checksum_does_not_save_a_wrong_link(field, refusal, format, factor, cause):
    field = field.copy()
    field[-1, 1, 2, 1, 0] *= factor
    assert cause in refusal(FOREIGN[format](field))


@every_format
def test_a_wrong_length_or_size_is_refused_from_the_header_alone(tmp_path, format):
    path, data = tmp_path / "field", whole_file(format)
    for content, size, cause in [
        (data[:-200], TINY, "truncated"),
        (data + 200 * b"x", TINY, "too long|damaged"),
        (data, (6, 4, 2, 2), r"size is 6 x 2 x 4 x 2 .* \[6, 4, 2, 2\] was asked for"),
    ]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=cause):
            check_files([path], size)


@every_format
@pytest.mark.parametrize("padding", [b"\n", b"\r\n", bytes(512)], ids=len)
def test_blank_bytes_behind_the_data_are_a_warning(read_bytes, warnings, format, padding):
    assert np.array_equal(read_bytes(whole_file(format) + padding), read_bytes(whole_file(format)))
    assert [f"it has {len(padding)} blank byte" in warning for warning in warnings] == [True]


def test_a_header_that_claims_a_huge_lattice_allocates_nothing(field, refusal):
    ildg, huge = whole_file("ildg"), struct.pack("<4i", *[65536] * 4)
    files = [
        nersc_bytes(field, DIMENSION_1=10**25),
        ildg.replace(b"> 64 </precision><lx>2", b">64</precision><lx>999"),
        ildg[:8] + struct.pack(">Q", 2**63) + ildg[16:],
        huge + whole_file("openqcd")[16:],
        whole_file("milc")[:4] + huge + whole_file("milc")[20:],
    ]
    tracemalloc.start()
    try:
        assert all("truncated" in refusal(data) for data in files)
        assert tracemalloc.get_traced_memory()[1] < 4e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"[lattice]\nsize = [4, 4, 4, 4]\n", "unknown format"),
        (b"\x89HDF\r\n\x1a\n", "gauge convert"),
        (b"\x1f\x8b\x08", "gunzip"),
        (b"version https://git-lfs.github.com/spec/v1\n", "LFS"),
        (b"BEGIN_HEADER\nDATATYPE", "END_HEADER"),
    ],
)
def test_other_kinds_of_file_are_named(refusal, content, cause):
    assert cause in refusal(content)


def test_a_missing_file_a_folder_and_a_pipe_are_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, cause in [("none", "No such file"), (".", "regular file"), ("pipe", "regular file")]:
        with pytest.raises(InputError, match=cause):
            check_files([tmp_path / name], TINY)


@pytest.mark.parametrize(("bad_link", "planes_given"), [(True, 2), (False, 5)])
def test_a_reader_never_gets_a_bad_link_or_the_last_plane_of_a_bad_file(
    tmp_path, field, bad_link, planes_given
):
    field = field.copy()
    field[2, 0, 0, 0, 1] *= np.nan if bad_link else 1
    (tmp_path / "field").write_bytes(nersc_bytes(field, CHECKSUM=0))
    planes, given = read_field(tmp_path / "field", fields.whole(TINY), Team(), print), []
    with pytest.raises(InputError, match="checksum"):
        given.extend(planes)
    assert np.array_equal(given, field[:planes_given])


def test_a_file_that_shrinks_while_it_is_read_is_refused(tmp_path, field):
    (tmp_path / "field").write_bytes(milc_bytes(field))
    planes = read_field(tmp_path / "field", fields.whole(TINY), Team(), print)
    next(planes)
    os.truncate(tmp_path / "field", 5000)
    with pytest.raises(InputError, match="ends early"):
        list(planes)


@pytest.mark.parametrize(("beta", "count"), [(None, 0), (5.7, 1), (1000, 0)])
def test_a_plaquette_that_does_not_suit_beta_is_a_warning(tmp_path, warnings, beta, count):
    size = (4, 4, 4, 4)
    path = fields.write(tmp_path / "cold", "milc", np.broadcast_to(np.eye(3), (*size, 4, 3, 3)))
    assert len(list(read_field(path, fields.whole(size), Team(), warnings.append, beta))) == 4
    assert [f"{path}: the plaquette is 1.0000" in text for text in warnings] == [True] * count


def test_the_unit_field_of_another_group_suits_no_beta(tmp_path, warnings):
    path = fields.write(tmp_path / "cold", "ildg", np.broadcast_to(np.eye(4), (*TINY, 4, 4, 4)))
    list(read_field(path, fields.whole(TINY), Team(), warnings.append, 11.0))
    assert ["no finite beta" in text for text in warnings] == [True]


def test_odd_extents_are_read(read_bytes):
    field = fields.random_field((3, 1, 5, 2))
    assert np.array_equal(read_bytes(ildg_bytes(field), (3, 1, 5, 2)), field)


@every_format
@settings(max_examples=100, suppress_health_check=list(HealthCheck))
@given(
    harm=st.sampled_from(["flip", "overwrite", "insert", "remove", "cut"]),
    part=st.sampled_from([slice(24), slice(500), slice(None), slice(-300, None)]),
    place=st.integers(0, 2**20),
    other=st.binary(min_size=1, max_size=8),
)
def test_a_damaged_file_gives_the_right_field_or_a_refusal(
    field, read_bytes, format, harm, part, place, other
):
    data = whole_file(format)
    places = range(len(data))[part]
    at = places[place % len(places)]
    rest = {
        "flip": bytes([data[at] ^ 1 << other[0] % 8]) + data[at + 1 :],
        "overwrite": other + data[at + len(other) :],
        "insert": other + data[at:],
        "remove": data[at + len(other) :],
        "cut": b"",
    }
    try:
        links = read_bytes(data[:at] + rest[harm])
    except InputError:
        return
    # With no checksum, openQCD's format cannot show a change far below single precision.
    tolerance = 1e-7 if format == "openqcd" else 0
    assert abs(links - fields.rounded(field, 32 if format == "milc" else 64)).max() <= tolerance
