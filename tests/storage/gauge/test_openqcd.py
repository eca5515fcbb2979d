import struct

import numpy as np
import pytest

from mlsim._errors import InputError
from tests.storage.gauge.fields import openqcd_bytes, plaquette, random_field, rounded, write


def test_a_file_is_read_with_no_warning_about_its_checksum(field, read_bytes, warnings):
    assert np.array_equal(read_bytes(openqcd_bytes(field)), field)
    assert not warnings


def test_the_written_plaquette_is_as_exact_as_openqcd_demands(tmp_path, field):
    field = rounded(field, 32)
    written, plain = write(tmp_path / "field", "openqcd", field).read_bytes(), openqcd_bytes(field)
    assert written[:16] + written[24:] == plain[:16] + plain[24:]
    assert abs(struct.unpack_from("<d", written, 16)[0] / (3 * plaquette(field)) - 1) < 3e-15


def test_the_plaquette_shows_damage_that_unitarity_misses(field, refusal):
    damaged = field.copy()
    damaged[1, 0, 0, 0, 0, 0, 0] += 1e-7
    assert "plaquette mismatch" in refusal(openqcd_bytes(field)[:24] + openqcd_bytes(damaged)[24:])


def test_open_boundaries_are_refused_by_name(field, refusal):
    field = field.copy()
    field[-1, ..., 0, :, :] = 0
    assert "open boundaries" in refusal(openqcd_bytes(field))


def test_schroedinger_functional_boundaries_are_refused_by_name(field, refusal):
    field = field.copy()
    field[0, ..., 1:, :, :] = np.diag(np.exp([0.3j, -0.1j, -0.2j]))
    assert "Schrödinger" in refusal(openqcd_bytes(field))


def test_the_same_header_on_another_site_order_is_refused(field, refusal):
    links = field.transpose(0, 3, 2, 1, 4, 5, 6)[..., [0, 3, 2, 1], :, :]
    assert "DDalphaAMG" in refusal(openqcd_bytes(field)[:24] + links.tobytes())


def test_odd_extents_cannot_be_written(tmp_path):
    with pytest.raises(InputError, match="even extents"):
        write(tmp_path / "field", "openqcd", random_field((2, 3, 2, 2)))
    assert not list(tmp_path.iterdir())
