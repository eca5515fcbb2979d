import pytest

from mlsim._cli.main import main
from mlsim._parameters.template import example_text


def test_init_prints_the_example(capsys):
    assert main(["init"]) == 0
    assert capsys.readouterr().out == example_text()


def test_init_writes_a_new_file(tmp_path):
    assert main(["init", str(tmp_path / "é b.toml")]) == 0
    assert (tmp_path / "é b.toml").read_text() == example_text()


@pytest.mark.parametrize(("name", "cause"), [("mine", "exists"), ("absent/a", "cannot be written")])
def test_init_replaces_nothing_and_names_what_it_cannot_write(tmp_path, capsys, name, cause):
    (tmp_path / "mine").write_text("mine")
    assert main(["init", str(tmp_path / name)]) == 2
    assert cause in capsys.readouterr().err
    assert (tmp_path / "mine").read_text() == "mine"
