"""The commented input that `mlsim init` writes, which is also that of the built-in example."""

from importlib.resources import files


def example_text() -> str:
    return files("mlsim._parameters").joinpath("example.toml").read_text(encoding="utf-8")
