import ast
import doctest
import inspect
import pydoc
import re
import sys
import tomllib
from pathlib import Path

import mlsim
from tests.helpers import run_python

ROOT = Path(__file__).parents[1]


def test_the_public_names_exist_and_are_documented():
    public = [name for name in dir(mlsim) if not name.startswith("_")]
    assert public == sorted(mlsim.__all__)
    assert {"InputError", "MlsimError", "Parameters", "Results", "Stopped", "load", "run"} < set(
        public
    )
    assert all(getattr(mlsim, name).__doc__ for name in public)


def test_the_entry_point_is_reached_before_numpy_or_mpi_starts():
    script = "import sys, mlsim._cli.main; print({'numpy', 'mpi4py'} & set(sys.modules))"
    assert run_python("-c", script).stdout == "set()\n"


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0]


def test_the_dependencies_are_what_the_source_imports():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared = {re.match(r"\w+", requirement)[0] for requirement in project["dependencies"]}
    imported = {name for path in ROOT.glob("mlsim/**/*.py") for name in imported_packages(path)}
    assert imported - sys.stdlib_module_names - {"mlsim"} == declared


def public_objects():
    """Yield each public name, and each public method and property that mlsim gives its classes."""
    for name in mlsim.__all__:
        yield name, (public := getattr(mlsim, name))
        for base in getattr(public, "__mro__", ()):
            for key, member in vars(base).items() if base.__module__.startswith("mlsim") else ():
                is_method = inspect.isroutine(member) or isinstance(member, property)
                if is_method and not key.startswith(("_", "model_")):
                    yield f"{name}.{key}", getattr(public, key)


def test_every_public_name_has_a_docstring_with_an_example():
    lacking = []
    for name, public in public_objects():
        text = inspect.cleandoc(public.__doc__ or "").partition("\nExamples\n--------\n")[2]
        examples = [ast.parse(one.source) for one in doctest.DocTestParser().get_examples(text)]
        lacking += [] if examples else [name]
    assert not lacking


def test_help_shows_the_methods_of_every_observable():
    text = pydoc.render_doc(mlsim.Results, renderer=pydoc.plaintext)
    assert all(f" {name}(self" in text for name in ("force", "creutz", "glueball_mass"))
