import itertools

import numpy as np
import pytest

from mlsim._errors import InputError
from mlsim._observables.datasets import shapes
from tests import reference
from tests.analysis.synthetic import report_of
from tests.chains import assert_agree, links_of, measure, measure_fixed, new_chain, simulate
from tests.helpers import make_parameters
from tests.observables import clovers

LINKS = reference.random_field((6, 4, 4, 4))
RUN = {
    "lattice": {"size": [10, 6, 4, 4]},
    "level": [{"thickness": [7, 3], "samples": 2}, {"thickness": [3, 4, 3], "samples": 2}],
    "stress": {},
}


def tensor(links):
    """Return the means of e and of u over each time plane."""
    f = clovers.clovers(links)
    f = f.reshape(*f.shape[:3], -1, *f.shape[-2:])
    products = np.einsum("mstxab,nstxba->tmn", f, f).real / f.shape[3]
    e = np.einsum("tmm->t", products) / 2
    return e, 2 * products - e[:, None, None] * np.eye(len(f))


def operators(links):
    """Return, for each channel, O as (component, time), so that G is the mean of O(0) O(τ)."""
    (e, u), volume = tensor(links), np.prod(links.shape[1:-3])
    pairs = itertools.combinations(range(1, u.shape[-1]), 2)
    shear = np.array([u[:, i, i] - u[:, j, j] for i, j in pairs]) / 2
    return {"shear": np.sqrt(volume) * shear, "bulk": np.sqrt(volume) * e[None]}


def products(o):
    """Return O(t) O(t + τ) as (t, τ)."""
    taus = range(o.shape[1] // 2 + 1)
    return np.transpose([(o * np.roll(o, -tau, 1)).mean(axis=0) for tau in taus])


@pytest.mark.parametrize(("size", "colors"), [((6, 4, 4, 4), 3), ((4, 6, 8), 2), ((4,) * 4, 4)])
def test_on_a_fixed_field_tensor_and_correlators_are_the_direct_ones(size, colors):
    links = reference.random_field(size, colors)
    measurement, (e, u) = measure_fixed(links, polyakov=None, stress={}), tensor(links)
    np.testing.assert_allclose(measurement["stress/action_density/values"], e, rtol=1e-6)
    np.testing.assert_allclose(measurement["stress/tensor/values"], u, atol=1e-6)
    for channel, o in operators(links).items():
        values = measurement[f"stress/{channel}/values"].ravel()
        np.testing.assert_allclose(values, products(o).mean(axis=0), rtol=2e-6, atol=1e-6)


@pytest.mark.parametrize(
    ("thicknesses", "inside"),
    [
        ([3], [0, 1, 1]),
        ([[2, 4]], [0, 1, 0, 1, 1, 1]),
        ([6, [3, 1, 2]], [0, 1, 1, 0, 0, 1]),
        ([1], [0]),
    ],
)
def test_levels_average_the_planes_inside_and_keep_the_plain_estimator(thicknesses, inside):
    sections = {"level": [{"thickness": d, "samples": 2} for d in thicknesses], "stress": {}}
    measurement = measure_fixed(LINKS, **sections)
    promised = shapes(make_parameters(lattice={"size": [6, 4, 4, 4]}, **sections))
    assert {name: values.shape for name, values in measurement.items()} == promised
    for channel, o in operators(LINKS).items():
        by_class = products(o * np.resize(inside, 6)).reshape(-1, len(inside), 4).mean(axis=0)
        for folder, expected in (channel, by_class), (f"{channel}/plain", products(o).mean(axis=0)):
            values = measurement[f"stress/{folder}/values"]
            np.testing.assert_allclose(values.ravel(), expected.ravel(), rtol=2e-6, atol=1e-6)


def test_the_tensor_is_gauge_invariant():
    ours = measure_fixed(reference.gauge_transformed(LINKS), stress={})
    for name, values in measure_fixed(LINKS, stress={}).items():
        np.testing.assert_allclose(ours[name], values, rtol=1e-5, atol=1e-6)


def test_only_planes_in_different_slices_factorise():
    level = {"thickness": 3, "samples": 3}
    sections = {"lattice": {"size": [6, 4, 4, 4]}, "level": [level], "stress": {"channels": "bulk"}}
    replay = new_chain(**sections)
    fields = [links_of(replay.field) for _ in replay.advance()][-3:]
    o = np.array([operators(field)["bulk"][0] for field in fields])
    values = measure(new_chain(**sections))["stress/bulk/values"][..., 0, 0]
    together = (o[:, 1] * o[:, 2] + o[:, 4] * o[:, 5]).mean() / 2
    mean = o.mean(axis=0)
    apart = (mean[2] * mean[4] + mean[5] * mean[1]) / 2
    np.testing.assert_allclose([values[1, 1], values[2, 2]], [together, apart], rtol=1e-6)


def test_runs_with_and_without_levels_agree_at_every_tau():
    rows = []
    for count, level in (1500, []), (300, [{"thickness": 3, "samples": 4}]):
        sections = {"lattice": {"size": [6, 4, 4], "colors": 2, "beta": 5}, "level": level}
        sections |= {"chain": {"thermalization": 50, "seed": count}, "stress": {}}
        history = simulate(count, **sections)
        datasets = {name: values[None] for name, values in history.items()}
        rows.append(report_of(datasets, **sections)["stress"])
    assert len(rows[0]) == 8
    for pair in zip(*rows, strict=True):
        plain, averaged = ((row["value"], row["error"]) for row in pair)
        assert_agree(averaged, plain, visible_bias={0: 0.2, 1: 0.6}.get(pair[0]["time"]))


def test_a_chain_restored_at_every_pause_is_exact():
    assert clovers.assert_exact_when_restored_at_every_pause(RUN) > 6


@pytest.mark.mpi(min_size=2)
def test_unequal_blocks_and_dealt_slices_give_the_correlators_of_one_rank():
    clovers.assert_two_ranks_agree_with_one(RUN, pauses=4)


def test_an_unknown_channel_is_refused():
    with pytest.raises(InputError, match=r'stress\.channels: .* Did you mean "shear"'):
        make_parameters(stress={"channels": ["sheer"]})
