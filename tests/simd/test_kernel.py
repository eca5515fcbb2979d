from tests.helpers import run_mlsim, write_input


def test_a_run_works_whatever_the_environment_tells_numba(tmp_path):
    env = {"NUMBA_DISABLE_JIT": "1", "OMP_NUM_THREADS": "0"}
    job = run_mlsim(write_input(tmp_path / "a.toml"), env=env)
    assert job.returncode == 0, job.stderr
