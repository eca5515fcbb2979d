from pathlib import Path

import numpy as np
import pytest

from mlsim._errors import InputError
from mlsim._storage.gauge.configurations import Configurations, StoredField
from tests import reference
from tests.storage.gauge import fields
from tests.storage.gauge.fields import TINY, ildg_bytes, random_field


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def listing(size=TINY, colors=3, **files):
    for name, data in files.items():
        Path(name).write_bytes(data)
    return Configurations([Path(name) for name in files], size, colors)


def names(configurations):
    return " ".join(map(str, configurations))


def holding(*seeds):
    return b"".join(ildg_bytes(random_field(seed=seed)) for seed in seeds)


def test_a_copy_is_known_in_any_format_precision_and_gauge():
    size = (6, 4, 2, 8)
    field = random_field(size)
    found = listing(
        size,
        **{format: make(field) for format, make in fields.FOREIGN.items()},
        short=fields.nersc_bytes(field, "<f4", rows=2),
        transformed=ildg_bytes(reference.gauge_transformed(field)),
        other=ildg_bytes(random_field(size, seed=2)),
    )
    assert names(found) == "nersc other"
    assert list(found.warnings()) == [
        "5 of the 7 fields are left out, because they repeat others: ildg is a copy of nersc, "
        "openqcd is a copy of nersc, milc is a copy of nersc, and 2 more."
    ]


def test_fields_that_agree_only_around_the_origin_are_no_copies(field):
    other = field.copy()
    other[3] = random_field(seed=2)[3]
    assert names(listing(a=ildg_bytes(field), b=ildg_bytes(other))) == "a b"


def test_very_smooth_fields_are_no_copies():
    smooth = {f"n{n}": reference.random_field(TINY, 2, 0.005, n) for n in range(30)}
    assert len(listing(colors=2, **{name: ildg_bytes(u) for name, u in smooth.items()})) == 30


def test_flat_fields_differ_by_their_polyakov_loops():
    unit = np.broadcast_to(np.eye(3, dtype=complex), (*TINY, 4, 3, 3))
    twisted = unit.copy()
    twisted[0, ..., 0, :, :] = np.diag([1j, -1j, 1])
    assert names(listing(a=ildg_bytes(unit), b=ildg_bytes(twisted), c=ildg_bytes(unit))) == "a b"


def test_every_field_of_a_file_is_taken_once():
    assert names(listing(a=holding(1, 2, 1, 3), b=holding(2), c=holding(4))) == "a a#2 a#4 c"


def test_a_bad_file_is_refused_only_while_it_is_needed(field):
    found = listing(a=b"", b=ildg_bytes(field * np.nan), c=ildg_bytes(field * np.nan))
    assert names(found) == "a b c"
    found.check(measured=1)
    with pytest.raises(InputError, match="a: the file is empty"):
        found.check(measured=0)


@pytest.mark.parametrize(
    ("begun", "order"),
    [
        ("b", "b b#2 d"),
        ("a b c", "a b c b#2 d"),
        ("a b c b#2", "a b c b#2 d"),
        ("a b#2 d", "a b#2 d"),
    ],
)
def test_the_fields_of_a_stored_run_keep_their_places(begun, order):
    found = listing(a=holding(1), b=holding(1, 2), c=holding(1), d=holding(3))
    parts = (name.partition("#") for name in begun.split())
    found.resume([StoredField(Path(name).resolve(), int(k or 1)) for name, _, k in parts])
    assert names(found) == order
