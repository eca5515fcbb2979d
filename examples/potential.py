"""Run a small simulation from Python and derive the static force. It also works under mpirun."""

import numpy as np

import mlsim

parameters = mlsim.Parameters.from_dict(
    {
        "lattice": {"size": [8, 6, 6, 6], "beta": 5.7},
        "chain": {"measurements": 30, "thermalization": 50, "updates": 3},
        "level": [{"thickness": 2, "samples": 8}],
        "polyakov": {"separations": [1, 2]},
        "job": {"output": "potential.h5"},
    }
)
results = mlsim.run(parameters)

force = np.log(results.polyakov(1) / results.polyakov(2)) / parameters.lattice.size[0]
force.gamma_method()
print(f"V(2) - V(1) = {force.value:.4f} +- {force.dvalue:.4f}")
