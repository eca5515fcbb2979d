"""The commented input that `mlsim init` writes, which is also that of the built-in example."""

from importlib.resources import files

from mlsim._observables.registry import OBSERVABLES


def example_text() -> str:
    """Return the input, with the block of each observable."""
    blocks = [_text(f"mlsim._observables.{kind.name}") for kind in OBSERVABLES if kind.offered]
    return _text("mlsim._parameters").replace("{observables}", "\n".join(blocks))


def _text(package: str) -> str:
    return files(package).joinpath("example.toml").read_text(encoding="utf-8")
