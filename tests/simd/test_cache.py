import contextlib
import tempfile

import pytest

from mlsim._simd import cache
from tests.helpers import run_python, started_python


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    monkeypatch.setenv("MLSIM_CACHE", str(tmp_path / "home"))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def test_a_kernel_is_built_once():
    assert cache.cached("k", lambda: b"first") == b"first"
    assert cache.cached("k", lambda: b"second") == b"first"


def test_a_damaged_file_is_built_again(tmp_path):
    cache.cached("k", lambda: b"first")
    (path,) = tmp_path.glob("home/*/k")
    path.write_bytes(path.read_bytes()[:-1])
    assert cache.cached("k", lambda: b"second") == b"second"
    assert cache.cached("k", lambda: b"third") == b"second"


def test_the_node_keeps_the_cache_when_the_home_cannot_be_written(tmp_path):
    (tmp_path / "home").write_text("a file is in the way")
    cache.cached("k", lambda: b"first")
    assert cache.cached("k", lambda: b"second") == b"first"


def test_a_temporary_folder_that_others_can_write_is_not_trusted(tmp_path):
    (tmp_path / "home").write_text("a file is in the way")
    cache.cached("k", lambda: b"first")
    next(tmp_path.glob("mlsim-*")).chmod(0o777)
    assert cache.cached("k", lambda: b"second") == b"second"


def test_another_cpu_or_an_edited_source_changes_the_key(tmp_path, monkeypatch):
    source = tmp_path / "_update" / "link.py"
    source.parent.mkdir()
    monkeypatch.setattr(cache, "__file__", str(tmp_path / "_simd" / "cache.py"))
    keys = set()
    for text, cpu in ("a", "x"), ("b", "x"), ("b", "y"):
        source.write_text(text)
        monkeypatch.setattr(cache, "cpu", lambda cpu=cpu: cpu)
        keys.add(cache._fingerprint.__wrapped__())
    assert len(keys) == 3


def test_an_edit_to_a_module_that_a_kernel_imports_changes_its_name(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "__file__", str(tmp_path / "_simd" / "cache.py"))
    (folder := tmp_path / "_observables").mkdir()
    (folder / "a.py").write_text("from mlsim._observables.b import x")
    (folder / "b.py").write_text("from mlsim._observables.c import y")
    digests = []
    for name, text in ("c", "y = 1"), ("unrelated", ""), ("c", "y = 2"):
        (folder / f"{name}.py").write_text(text)
        digests.append(cache.source_digest.__wrapped__("mlsim._observables.a"))
    assert digests[0] == digests[1] != digests[2]


def test_processes_that_start_together_build_once():
    script = (
        "import time; from mlsim._simd.cache import cached;"
        "print(cached('k', lambda: print('built') or time.sleep(1) or b'code'))"
    )
    with contextlib.ExitStack() as stack:
        processes = [stack.enter_context(started_python("-c", script)) for _ in range(4)]
        output = "".join(process.communicate(timeout=120)[0] for process in processes)
    assert (output.count("built"), output.count("code")) == (1, 4)


def test_stored_code_runs_in_another_process():
    script = (
        "import numpy as np; from mlsim._multilevel.tensors import multiply;"
        "a = np.array([[[1j, 2], [3, 4]]]); print(np.array_equal(multiply(a, a), a @ a))"
    )
    no_compiler = "import numba; numba.core.dispatcher.Dispatcher.compile = None;"
    assert run_python("-c", script).stdout == "True\n"
    assert run_python("-c", no_compiler + script).stdout == "True\n"
