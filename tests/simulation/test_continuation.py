import pytest

from mlsim._simulation.continuation import physics_differences
from tests.helpers import make_parameters


@pytest.mark.parametrize(
    ("change", "keys"),
    [
        ({"job": {"output": "x.h5", "walltime": "1h"}}, []),
        ({"chain": {"measurements": 9, "save_every": 2, "save_format": "milc"}}, []),
        ({"lattice": {"beta": 6}, "chain": {"seed": 2}}, ["lattice.beta", "chain.seed"]),
        ({"chain": {"configurations": "*"}}, ["chain.configurations"]),
        ({"level": [{"samples": 3}]}, ["level.1.samples"]),
        ({"level": []}, ["level"]),
        ({"polyakov": {"separations": [2, 1]}}, ["polyakov.separations"]),
        ({"glueball": {}}, ["glueball"]),
    ],
)
def test_physics_differences_name_the_keys_that_change_measurements(change, keys):
    one, other = make_parameters(level=[{}]), make_parameters(**{"level": [{}]} | change)
    assert physics_differences(one, other) == physics_differences(other, one) == keys
