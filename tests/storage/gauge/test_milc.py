import numpy as np
import pytest

from tests.storage.gauge.fields import milc_bytes, rounded, write


@pytest.mark.parametrize("byte_order", "<>")
def test_both_byte_orders_are_read(field, read_bytes, warnings, byte_order):
    assert np.array_equal(read_bytes(milc_bytes(field, byte_order)), rounded(field, 32))
    assert not warnings


@pytest.mark.parametrize("byte_order", "<>")
def test_double_precision_is_read_and_its_checksum_verified(
    field, read_bytes, refusal, warnings, byte_order
):
    data = milc_bytes(field, byte_order, magic=20104)
    assert np.array_equal(read_bytes(data), field)
    assert not warnings
    assert "checksum mismatch" in refusal(data[:96] + data[672:1248] + data[96:672] + data[1248:])


@pytest.mark.parametrize(("magic", "bits"), [(20103, 32), (20104, 64)])
def test_a_checksum_left_at_zero_is_a_warning(field, read_bytes, warnings, magic, bits):
    data = milc_bytes(field, magic=magic)
    assert np.array_equal(read_bytes(data[:88] + bytes(8) + data[96:]), rounded(field, bits))
    assert ["no checksum" in warning for warning in warnings] == [True]


def test_the_written_bytes_are_those_of_a_plain_writer_but_for_the_text(tmp_path, field):
    written, plain = write(tmp_path / "field", "milc", field).read_bytes(), milc_bytes(field)
    assert written[:20] + written[84:] == plain[:20] + plain[84:]


@pytest.mark.parametrize("magic", [59354, 53546])
def test_older_layouts_are_refused_by_name(field, refusal, magic):
    assert "older than version 5" in refusal(milc_bytes(field, ">", magic=magic))


def test_a_node_ordered_dump_is_refused_by_name(field, refusal):
    assert "node-ordered" in refusal(milc_bytes(field, site_order=1))


def test_exchanged_sites_fail_the_checksum(field, refusal):
    data = milc_bytes(field)
    assert "checksum" in refusal(data[:96] + data[384:672] + data[96:384] + data[672:])
