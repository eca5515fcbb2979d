import re

import numpy as np
import pytest

from tests.storage.gauge.fields import TINY, nersc_bytes, plaquette, rounded, write


@pytest.mark.parametrize("rows", [2, 3])
@pytest.mark.parametrize(
    ("name", "number"),
    [
        ("IEEE32BIG", ">f4"),
        ("IEEE64BIG", ">f8"),
        ("IEEE32LITTLE", "<f4"),
        ("IEEE32SMALL", "<f4"),
        ("IEEE64LITTLE", "<f8"),
        ("IEEE32", ">f4"),
        ("IEEE32", "<f4"),
        ("IEEE64", ">f8"),
        ("IEEE64", "<f8"),
        (None, ">f4"),
    ],
)
def test_every_number_type_is_read(field, read_bytes, warnings, name, number, rows):
    links = read_bytes(nersc_bytes(field, number, rows, FLOATING_POINT=name))
    stored = rounded(field, 8 * int(number[2]))
    assert np.array_equal(links[..., :rows, :], stored[..., :rows, :])
    assert abs(links - field).max() < (2e-7 if number[2] == "4" else 1e-14)
    assert not warnings


@pytest.mark.parametrize("line", ["{}  = {:>10}\n", "{}={}\n", "{} = {} \r\n", '\n{} = "{}"\n'])
def test_spacing_and_foreign_entries_do_not_matter(field, read_bytes, line):
    foreign = {"ENSEMBLE_ID": "", "LABEL": "β=5.5 END_HEADER", "checksums": "0 0", "gauge.u0": 1}
    assert np.array_equal(read_bytes(nersc_bytes(field, line=line, **foreign)), field)


def test_a_payload_may_start_with_a_line_feed(field, read_bytes):
    field = field.copy()
    field[0, 0, 0, 0, 1, :1, 0].view(np.uint8)[0] = ord("\n")
    data = nersc_bytes(field, "<f8")
    assert b"END_HEADER\n\n" in data
    assert np.array_equal(read_bytes(data), field)


def test_a_missing_checksum_is_a_warning(field, read_bytes, warnings):
    assert np.array_equal(read_bytes(nersc_bytes(field, CHECKSUM=None, PLAQUETTE=None)), field)
    assert ["no checksum" in warning for warning in warnings] == [True]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"DATATYPE": "4D_SU2_GAUGE_2x2"}, "too long"),
        ({"DATATYPE": "4D_SU3_GAUGE_2x2"}, "DATATYPE"),
        ({"DATATYPE": "4D_SU3_GAUGE_SMALL"}, "DATATYPE"),
        ({"DATATYPE": "3D_SU3_GAUGE_3x3", "DIMENSION_4": None}, "four dimensions"),
        ({"DATATYPE": "4D_SU3_GAUGE"}, "too long"),
        ({"FLOATING_POINT": "CRAY"}, "FLOATING_POINT"),
        ({"FLOATING_POINT": "IEEE64LITTLE"}, "checksum mismatch"),
        ({"BOUNDARY_4": "OPEN"}, "periodic"),
        ({"DIMENSION_3": None}, "no DIMENSION_3"),
        ({"DIMENSION_1": "two"}, "DIMENSION_1 is 'two'"),
        ({"DIMENSION_1": -2, "DIMENSION_2": -4}, "damaged"),
        ({"CHECKSUM": "1"}, "checksum mismatch: stored 00000001"),
        ({"PLAQUETTE": "nan"}, "plaquette mismatch"),
        ({"LINK_TRACE": "0.1", "PLAQUETTE": None}, "link trace mismatch"),
        ({"LINK_TRACE": "0.1", "CHECKSUM": None}, "link trace mismatch"),
    ],
)
def test_a_wrong_header_is_refused(field, refusal, change, cause):
    assert cause in refusal(nersc_bytes(field, **change))


def test_a_stale_link_trace_is_a_warning_if_checksum_and_plaquette_fit(field, read_bytes, warnings):
    assert np.array_equal(read_bytes(nersc_bytes(field, LINK_TRACE=0.1)), field)
    assert ["link trace mismatch" in warning for warning in warnings] == [True]


def test_the_plaquette_tolerance_would_catch_a_mistake_on_a_weak_field(field, refusal):
    assert "plaquette" in refusal(nersc_bytes(field, PLAQUETTE=plaquette(field) + 8e-6))


@pytest.mark.parametrize("phase", [1, np.exp(2j * np.pi / 3)])
def test_the_header_suits_the_strictest_readers(tmp_path, phase):
    field = phase * np.broadcast_to(np.eye(3), (*TINY, 4, 3, 3))
    text = write(tmp_path / "field", "nersc", field, 64).read_bytes().split(b"END_HEADER\n")[0]
    lines = text.decode().splitlines()[1:]
    entries = dict(re.fullmatch(r"(\w+) = (\S+)", line).groups() for line in lines)
    assert entries["PLAQUETTE"] == "1.000000000000"
    assert entries["LINK_TRACE"] == ("1.000000000000" if phase == 1 else "-0.50000000000")
    assert entries["FLOATING_POINT"] == "IEEE64BIG"
    assert int(entries["SEQUENCE_NUMBER"]) > 0
