"""Files of SU(N) for other N than 3."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mlsim._errors import InputError
from mlsim._storage.gauge import check_files
from tests.storage.gauge import fields
from tests.storage.gauge.fields import TINY, ildg_bytes, milc_bytes, nersc_bytes, random_field

other_groups = pytest.mark.parametrize("colors", [2, 4, 5, 6])


@other_groups
@pytest.mark.parametrize("make", [nersc_bytes, ildg_bytes])
@pytest.mark.parametrize("left_out", [0, 1])
def test_links_are_read_with_or_without_their_last_row(
    read_bytes, warnings, colors, make, left_out
):
    field = random_field(colors=colors)
    assert abs(read_bytes(make(field, rows=colors - left_out)) - field).max() < 1e-14
    assert not warnings


@other_groups
def test_the_last_row_of_the_unit_field_is_rebuilt(read_bytes, colors):
    field = np.broadcast_to(np.eye(colors), (*TINY, 4, colors, colors))
    assert np.array_equal(read_bytes(nersc_bytes(field, rows=colors - 1)), field)


@other_groups
@pytest.mark.parametrize("bits", [32, 64])
@pytest.mark.parametrize("order", ["ildg", "file record scidac sums"])
def test_a_lime_file_needs_no_ildg_label(read_bytes, warnings, colors, bits, order):
    field = random_field(colors=colors)
    links = read_bytes(ildg_bytes(field, order, bits=bits))
    assert np.array_equal(links, fields.rounded(field, bits))
    assert not any("labelled" in warning for warning in warnings)


@other_groups
def test_the_length_gives_n_under_the_label_su3(read_bytes, warnings, colors):
    field, label = random_field(colors=colors), f"su{colors}gauge".encode()
    for data in [
        nersc_bytes(field, DATATYPE="4D_SU3_GAUGE_3x3"),
        nersc_bytes(field, "<f8", DATATYPE="4D_SU3_GAUGE_3x3", FLOATING_POINT="IEEE64"),
        nersc_bytes(field, rows=colors - 1, DATATYPE="4D_SU3_GAUGE"),
        ildg_bytes(field).replace(label, b"su3gauge"),
        milc_bytes(field, magic=20104),
    ]:
        assert abs(read_bytes(data) - field).max() < 1e-14
        assert f"labelled SU(3), but holds an SU({colors}) field" in warnings.pop()
    assert not warnings


def test_a_link_trace_divided_by_three_whatever_n_is_tolerated(read_bytes):
    field = random_field(colors=2)
    trace = fields.link_trace(field) * 2 / 3
    data = nersc_bytes(field, DATATYPE="4D_SU3_GAUGE_3x3", LINK_TRACE=trace)
    assert np.array_equal(read_bytes(data), field)


def test_the_scidac_colors_outrank_the_label_su3(read_bytes, warnings):
    field = random_field(colors=4)
    data = ildg_bytes(field, "file record format ildg sums").replace(b"su4gauge", b"su3gauge")
    assert np.array_equal(read_bytes(data), field)
    assert not warnings


@pytest.mark.parametrize("checksum", [{}, {"CHECKSUM": None}])
def test_su3_cut_to_the_length_of_su2_is_refused(field, refusal, checksum):
    data = nersc_bytes(field, **checksum)
    assert "an SU(3) file that is truncated" in refusal(data[: -field.nbytes * 5 // 9])


@other_groups
def test_a_link_outside_the_group_is_refused(refusal, colors):
    field = random_field(colors=colors).copy()
    field[1, 1, 1, 1, 1] *= np.exp(0.001j)
    assert f"1 links is not 1. Use an SU({colors}) field" in refusal(nersc_bytes(field))


@other_groups
@pytest.mark.parametrize("bits", [32, 64])
def test_written_files_name_their_group_as_other_codes_do(tmp_path, warnings, colors, bits):
    field = random_field(colors=colors)
    spellings = {
        "nersc": [f"\nDATATYPE = 4D_SU{colors}_GAUGE_{colors}x{colors}\n"],
        "ildg": [
            f"<field>su{colors}gauge</field>",
            f"<datatype>QDP_{'FD'[bits // 64]}{colors}_ColorMatrix</datatype>",
            f"<colors>{colors}</colors><typesize>{colors**2 * bits // 4}</typesize>",
        ],
    }
    for format, texts in spellings.items():
        path = fields.write(tmp_path / format, format, field, bits)
        assert all(text.encode() in path.read_bytes() for text in texts)
        assert np.array_equal(fields.read(path, warn=warnings.append), fields.rounded(field, bits))
    assert not warnings


@pytest.mark.parametrize("format", ["milc", "openqcd"])
def test_formats_of_su3_are_not_written_for_other_groups(tmp_path, format):
    with pytest.raises(InputError, match=r"hold SU\(3\), not SU\(2\)\. Use nersc or ildg"):
        fields.write(tmp_path / "field", format, random_field(colors=2))
    assert not list(tmp_path.iterdir())


def test_a_file_of_another_group_than_the_runs_is_refused_from_its_header(tmp_path):
    path = fields.write(tmp_path / "field", "nersc", random_field(colors=2))
    with pytest.raises(InputError, match=r"SU\(2\) field, but the run is SU\(3\)"):
        check_files([path], TINY, 3)


@settings(suppress_health_check=list(HealthCheck))
@given(
    colors=st.integers(2, 5),
    label=st.from_regex(r"4D_SU[0-9]{1,2}_GAUGE(_[0-6]x[0-6])?", fullmatch=True)
    | st.sampled_from(["4D_SU3_GAUGE", "4D_SU3_GAUGE_3x3", "4D_SU2_GAUGE_2x2", "4D_SU4_GAUGE"]),
    left_out=st.integers(0, 1),
    number=st.sampled_from(["IEEE64BIG", "IEEE64", "IEEE32BIG"]),
)
def test_any_label_gives_the_right_field_or_a_refusal(read_bytes, colors, label, left_out, number):
    field = random_field((2, 2, 2, 2), colors)
    data = nersc_bytes(field, rows=colors - left_out, DATATYPE=label, FLOATING_POINT=number)
    try:
        links = read_bytes(data, (2, 2, 2, 2))
    except InputError:
        return
    assert abs(links - field).max() < 1e-14
