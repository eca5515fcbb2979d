"""Means and errors by the Γ method (Wolff, hep-lat/0306017). The only importer of pyerrors.

An error that cannot be estimated yet is infinite.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from hashlib import sha256
from typing import Any

import numpy as np

from mlsim._analysis.combination import sampling
from mlsim._storage.results_reader import StoredRun

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", ".*scipy.odr", DeprecationWarning)
    import pyerrors
    from pyerrors import Obs

Row = dict[str, Any]  # labels and plain numbers; an estimate is the `Obs` or None under "obs"

FEWEST = 5  # measurements that give an error
SHORT = 20  # measurements below which a replica or an ensemble cannot stand alone
SIGNIFICANT = 3.0  # errors between zero and a mean whose logarithm is used


def with_error(obs: Obs) -> Obs:
    """Compute the error of `obs`, and return it."""
    if obs.N < FEWEST:
        obs._dvalue = np.inf
    else:
        obs.gamma_method()
    return obs


def tau_int(obs: Obs) -> float:
    """Return the autocorrelation time; of several ensembles, weighted by their variance."""
    shares = np.array([obs.e_dvalue[name] ** 2 for name in obs.mc_names])
    times = [obs.e_tauint[name] for name in obs.mc_names]
    return float(np.average(times, weights=shares if shares.any() else None))


def has_error(obs: Obs) -> bool:
    """Return whether `obs` has an error that can weight it."""
    return bool(0 < obs.dvalue < np.inf)


def is_significant(obs: Obs) -> bool:
    """Return whether `obs` is positive beyond doubt."""
    return has_error(obs) and bool(obs.value > SIGNIFICANT * obs.dvalue)


def linearised(value: float, gradient: Sequence[float] | np.ndarray, inputs: Sequence[Obs]) -> Obs:
    """Return the function of `inputs` that has this value and gradient, with its error."""
    return with_error(
        pyerrors.derived_observable(
            lambda _, **__: np.float64(value), list(inputs), man_grad=np.asarray(gradient, float)
        )
    )


def weighted_sum(weights: Sequence[float] | np.ndarray, inputs: Sequence[Obs]) -> Obs:
    """Return Σ weight × input, with its error."""
    return linearised(np.dot(weights, [obs.value for obs in inputs]), weights, inputs)


def logarithm(weights: Sequence[float] | np.ndarray, inputs: Sequence[Obs]) -> Obs:
    """Return Σ weight × ln(input) of positive inputs, with its error."""
    values = np.array([obs.value for obs in inputs])
    return linearised(np.dot(weights, np.log(values)), weights / values, inputs)


def covariance(inputs: Sequence[Obs]) -> np.ndarray:
    """Return the covariance of the means: per ensemble, the correlation at lag 0 times the errors.

    `pyerrors.covariance` does the same for one ensemble, but gives several equal weight.
    """
    aligned = inputs
    if any((obs.names, obs.idl) != (inputs[0].names, inputs[0].idl) for obs in inputs):
        aligned = [weighted_sum(unit, inputs) for unit in np.eye(len(inputs))]
    total = np.zeros((len(inputs), len(inputs)))
    for ensemble in aligned[0].mc_names:
        replicas = aligned[0].e_content[ensemble]
        rows = np.array([np.concatenate([obs.deltas[r] for r in replicas]) for obs in aligned])
        errors = np.array([obs.e_dvalue[ensemble] for obs in aligned])
        rows *= (errors / np.where(errors > 0, np.linalg.norm(rows, axis=1), 1))[:, None]
        total += rows @ rows.T
    for name, source in aligned[0].covobs.items():
        gradients = np.array([obs.covobs[name].grad.ravel() for obs in aligned])
        total += gradients @ source.cov @ gradients.T
    return total


def chain_mean(chains: Sequence[np.ndarray], names: Sequence[str], indices: Any = None) -> Obs:
    """Return the mean over independent chains, with its error.

    Fluctuations are taken about the mean of all chains, as in Wolff's eq. (31). pyerrors would
    take each chain's own, which makes the error of many short chains too small.
    """
    joined = np.concatenate(chains)
    mean = joined.mean() if np.ptp(joined) else joined[0]
    fluctuation = Obs([c - mean for c in chains], names, indices, means=[0.0] * len(chains))
    return with_error(fluctuation + float(mean))


class Ensembles:
    """Turns the runs of one lattice into pyerrors' ensembles and replicas.

    Runs that sample alike are replicas of one ensemble. Ensembles are weighted by their inverse
    variance; while one is too short for that, all runs form one.
    """

    def __init__(self, runs: Sequence[StoredRun]) -> None:
        groups: dict[str, list[StoredRun]] = {}
        for run in runs:
            if run.plaquette.size:
                groups.setdefault(sampling(run.parameters), []).append(run)
        if any(sum(run.plaquette.size for run in group) < SHORT for group in groups.values()):
            groups = {"".join(sorted(groups)): [run for group in groups.values() for run in group]}
        lattice = runs[0].parameters.lattice
        stem = f"su{lattice.colors}_b{lattice.beta}_{'x'.join(map(str, lattice.size))}"
        self._groups = {f"{stem}_{_digest(key)}": group for key, group in groups.items()}

    def mean(self, series: Mapping[StoredRun, np.ndarray]) -> Obs:
        """Return the mean of one replica × measurement array from each of some runs."""
        parts = [
            _ensemble_mean(name, group, series)
            for name, group in self._groups.items()
            if any(run in series for run in group)
        ]
        weighty = [part for part in parts if has_error(part)]
        if len(weighty) < 2:
            return max(weighty or parts, key=lambda part: part.N)
        weights = np.array([part.dvalue for part in weighty]) ** -2.0
        return weighted_sum(weights / weights.sum(), weighty)


def _ensemble_mean(
    ensemble: str, runs: list[StoredRun], series: Mapping[StoredRun, np.ndarray]
) -> Obs:
    held = [run for run in runs if run in series]
    if min(run.plaquette.shape[1] for run in runs) >= SHORT:
        names = [f"{ensemble}|{_stream(run)}_r{r}" for run in held for r in range(len(series[run]))]
        numbers = [run.numbers for run in held for _ in series[run]]
        return chain_mean([chain for run in held for chain in series[run]], names, numbers)
    # The Γ method sums over half a replica at most, so short ones are laid end to end.
    owners = np.repeat([run in series for run in runs], [run.plaquette.size for run in runs])
    indices = (np.flatnonzero(owners) + 1).tolist()
    name = f"{ensemble}|joined_{_digest([(_stream(run), run.plaquette.shape) for run in runs])}"
    return chain_mean([np.concatenate([series[run].ravel() for run in held])], [name], [indices])


def _stream(run: StoredRun) -> str:
    chain = run.parameters.chain
    fields = f"_{_digest(float(run.plaquette[0, 0]))}" if chain.configurations else ""
    return f"{chain.rng}_{chain.seed}{fields}"


def _digest(value: object) -> str:
    return sha256(repr(value).encode()).hexdigest()[:8]
