import pytest

from mlsim._errors import InputError
from mlsim._parallel import Team, world
from tests.storage.gauge import fields


@pytest.fixture
def field():
    return fields.random_field()


@pytest.fixture
def warnings():
    return []


@pytest.fixture
def read_bytes(tmp_path, warnings):
    """Read the field from a file with the given content and a name that tells nothing."""

    def read(data, size=fields.TINY):
        (tmp_path / "field").write_bytes(data)
        return fields.read(tmp_path / "field", size, warnings.append)

    return read


@pytest.fixture
def refusal(tmp_path, read_bytes):
    """Return the cause for which a file is refused, having checked that the file is named."""

    def cause(data, size=fields.TINY):
        with pytest.raises(InputError) as error:
            read_bytes(data, size)
        name, _, message = str(error.value).partition(": ")
        assert name == str(tmp_path / "field")
        return message

    return cause


@pytest.fixture
def team(ranks):
    """The first `ranks` ranks; None on the others."""
    everyone = world() if ranks > 1 else Team()
    group = everyone.split(int(everyone.rank < ranks))
    yield group if everyone.rank < ranks else None
    group.free()
