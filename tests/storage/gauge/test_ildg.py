import struct
from xml.etree import ElementTree

import numpy as np
import pytest

from mlsim._errors import InputError
from mlsim._storage.gauge.reading import read_header, read_headers
from tests.storage.gauge.fields import (
    TINY,
    ildg_bytes,
    lime_bytes,
    lime_records,
    random_field,
    rounded,
    write,
)


@pytest.mark.parametrize("bits", [32, 64])
@pytest.mark.parametrize(
    ("order", "format", "expected_warnings"),
    [
        ("file record format ildg sums", "ildg", []),
        ("xlf format ildg sums", "ildg", []),
        ("unknown format unknown ildg unknown sums", "ildg", []),
        ("ildg format sums", "ildg", []),
        ("file record ildg sums", "ildg", []),
        ("file record scidac sums", "scidac", []),
        ("format ildg", "ildg", ["no checksum"]),
        ("ildg", "ildg", ["no extents", "no checksum"]),
        ("format ildg sums format ildg", "ildg", ["the first is used"]),
    ],
)
def test_every_set_of_records_is_read(
    tmp_path, field, read_bytes, warnings, order, format, expected_warnings, bits
):
    assert np.array_equal(read_bytes(ildg_bytes(field, order, bits=bits)), rounded(field, bits))
    assert read_header(tmp_path / "field", TINY).format == format
    assert all(part in text for part, text in zip(expected_warnings, warnings, strict=True))


def test_two_rows_suffice(field, read_bytes):
    assert abs(read_bytes(ildg_bytes(field, rows=2)) - field).max() < 1e-14


def test_the_links_are_found_among_other_scidac_records(field, read_bytes):
    records = lime_records(field)
    name, text = records["record"]
    records["vectors"] = (name, text.replace(b"Matrix", b"Vector"))
    records["zeros"] = ("scidac-binary-data", bytes(len(records["scidac"][1])))
    data = lime_bytes(records, "file vectors zeros record scidac sums")
    assert np.array_equal(read_bytes(data), field)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"su3gauge", b"su2gauge", "SU(2) on a"),
        (b"su3gauge", b"sp4gauge", "the field is 'sp4gauge'"),
        (b"> 64 <", b"> 16 <", "precision 16"),
        (b"> 64 <", b"> 32 <", "too long"),
        (b"<lx>2</lx><ly>4", b"<lx>4</lx><ly>2", "claim both"),
        (b"2 4 2 6 ", b"2 4 12  ", "3 extents"),
        (b"<volfmt>0", b"<volfmt>2", "single file"),
        (b"</suma>", b"       ", "no suma"),
        (b"ildg-binary-data", b"ildg-binary-date", "no record of SU(N) links"),
    ],
)
def test_wrong_records_are_refused(field, refusal, old, new, cause):
    data = ildg_bytes(field, "xlf file record format ildg sums")
    assert cause in refusal(data.replace(old, new))


def test_a_stale_plaquette_is_a_warning_only_if_a_checksum_vouches_for_the_links(
    field, read_bytes, refusal, warnings
):
    def stale(order):
        return ildg_bytes(field, order).replace(b"plaquette = 0.", b"plaquette = 1.")

    assert np.array_equal(read_bytes(stale("xlf format ildg sums")), field)
    assert ["stale" in warning for warning in warnings] == [True]
    assert "plaquette mismatch" in refusal(stale("xlf format ildg"))


def test_a_file_cut_inside_a_later_record_header_is_truncated(field, refusal):
    data = ildg_bytes(field)
    assert all("truncated" in refusal(data + data[:length]) for length in (1, 4, 100))


def test_one_description_serves_several_fields(tmp_path, field):
    other = ildg_bytes(random_field(seed=2), "ildg sums")
    (tmp_path / "two").write_bytes(ildg_bytes(field) + other)
    assert [(h.size, h.warnings) for h in read_headers(tmp_path / "two")] == [(TINY, ())] * 2


def test_a_bad_field_does_not_hide_the_others_in_its_file(tmp_path, field):
    good = ildg_bytes(field)
    (tmp_path / "two").write_bytes(good.replace(b"> 64 <", b"> 16 <") + good)
    assert read_header(tmp_path / "two", record=2).size == TINY
    with pytest.raises(InputError, match=r"two, field 1: .* precision 16"):
        read_header(tmp_path / "two")


def test_grids_name_for_links_in_a_scidac_record_is_known(field, read_bytes):
    records = lime_records(field)
    name, text = records["record"]
    records["record"] = (name, text.replace(b"QDP_Color", b"GRID_D_LorentzVector4_Colour"))
    assert np.array_equal(read_bytes(lime_bytes(records, "file record scidac sums")), field)


def test_a_bare_file_must_fit_the_given_size(field, refusal):
    assert "96 sites in double precision" in refusal(ildg_bytes(field, "ildg"), (4, 4, 4, 4))
    assert "no periodic SU(3) field of this size" in refusal(
        ildg_bytes(field, "ildg"), (6, 4, 4, 2)
    )
    su2 = {"site": ("ildg-binary-data", bytes(256))}
    assert "no SU(N) field" in refusal(lime_bytes(su2, "site"))


def test_the_written_records_are_those_that_other_codes_ask_for(tmp_path, field):
    data, records, flags = write(tmp_path / "field", "ildg", field, 64).read_bytes(), {}, []
    while data:
        flag, length, name = struct.unpack_from(">6xHQ128s", data)
        records[name.rstrip(b"\0").decode()] = data[144 : 144 + length]
        flags.append(flag >> 14)
        data = data[144 + length + -length % 8 :]
    last = ["ildg-format", "ildg-data-lfn", "ildg-binary-data", "scidac-checksum"]
    assert list(records)[-4:] == last
    assert flags == [2, 1, 2, 0, 0, 0, 0, 1]
    assert records["ildg-binary-data"] == lime_records(field)["ildg"][1]
    trees = {name: ElementTree.XML(text) for name, text in records.items() if name not in last[1:3]}
    assert trees["ildg-format"].findtext("{http://www.lqcd.org/ildg}lt") == "6"
