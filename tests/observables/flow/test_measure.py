import itertools

import numpy as np
import pytest

from mlsim._errors import InputError
from tests import reference
from tests.chains import (
    assert_agree,
    estimate,
    finish,
    links_of,
    measure,
    measure_fixed,
    new_chain,
    simulate,
)
from tests.helpers import make_parameters
from tests.observables import clovers
from tests.reference import dagger, trace

NAMES = [f"flow/{name}/values" for name in ("plaquette_energy", "clover_energy", "charge")]
RUN = {
    "lattice": {"size": [6, 6, 4, 4]},
    "level": [{"thickness": [4, 2], "samples": 2}, {"thickness": 2, "samples": 2}],
    "flow": {"step": 0.1, "times": [0.4, 0, 0.2]},
}


def generator(links, step):
    sums = np.stack([reference.staples(links, mu) for mu in range(links.shape[-3])], axis=-3)
    plaquettes = links @ dagger(sums)
    return -step * clovers.traceless(plaquettes - dagger(plaquettes)) / 2


def exp(x):
    angles, vectors = np.linalg.eigh(-1j * x)
    return vectors * np.exp(1j * angles)[..., None, :] @ dagger(vectors)


def flowed(w0, step):
    z0 = generator(w0, step)
    z1 = generator(w1 := exp(z0 / 4) @ w0, step)
    z2 = generator(w2 := exp(8 * z1 / 9 - 17 * z0 / 36) @ w1, step)
    return exp(3 * z2 / 4 - 8 * z1 / 9 + 17 * z0 / 36) @ w2


def observed(links):
    f, planes = clovers.clovers(links), list(itertools.combinations(range(links.shape[-3]), 2))
    values = [
        2 * len(planes) * links.shape[-1] * (1 - reference.plaquette(links)),
        sum(trace(f[plane] @ f[plane]).real.mean() for plane in planes),
    ]
    if len(f) == 4:
        t, x, y, z = range(4)
        density = trace(f[x, y] @ f[z, t] - f[x, z] @ f[y, t] + f[y, z] @ f[x, t])
        values.append(density.real.sum() / (4 * np.pi**2))
    return values


def measured(links, **sections):
    measurement = measure_fixed(links, polyakov=None, **sections)
    return np.array([measurement[name] for name in NAMES if name in measurement])


@pytest.mark.parametrize(
    ("size", "colors", "spread", "levels"),
    [
        ((6, 4, 4, 4), 3, 0.3, [{"thickness": [4, 2], "samples": 2}]),
        ((4, 4, 6, 4), 3, 1e6, []),
        ((4, 6, 8), 2, 0.5, []),
        ((4, 4, 4, 4), 4, 0.3, []),
    ],
)
def test_on_a_fixed_field_the_flow_is_the_direct_one(size, colors, spread, levels):
    fields = [reference.random_field(size, colors, spread)]
    for _ in range(3):
        fields.append(flowed(fields[-1], 0.15))
    expected = np.transpose([observed(fields[k]) for k in (3, 0, 1)])
    values = measured(fields[0], flow={"step": 0.15, "times": [0.45, 0, 0.15]}, level=levels)
    np.testing.assert_allclose(values, expected, rtol=3e-6, atol=1e-6)


def test_the_flow_is_gauge_invariant():
    links, flow = reference.random_field((4, 4, 4, 4)), {"times": [0, 0.5]}
    changed = measured(reference.gauge_transformed(links), flow=flow)
    np.testing.assert_allclose(changed, measured(links, flow=flow), rtol=1e-5, atol=1e-6)


def test_the_error_falls_as_the_third_power_of_the_step():
    links = reference.random_field((4, 4, 4, 4))
    a, b, c = (measured(links, flow={"step": 2.0**-k, "times": 0.25})[0, 0] for k in (4, 5, 6))
    assert np.log2((a - b) / (b - c)) == pytest.approx(3, abs=0.35)


def test_a_constant_abelian_field_stays_and_has_its_charge():
    extent, flux = 8, 2 * np.pi / 64
    t, x, y, z = np.indices([extent] * 4)
    last = extent - 1
    angles = flux * np.stack([z, -extent * y * (x == last), x, -extent * t * (z == last)], axis=-1)
    links = np.exp(1j * angles[..., None] * [1, -1, 0])[..., None] * np.eye(3)
    expected = 2 * (np.sin(flux) / flux) ** 2
    charges = measured(links, flow={"times": [0, 0.25]})[2]
    np.testing.assert_allclose(charges, expected, rtol=1e-5)


def test_the_energy_at_weak_coupling_is_that_of_free_gluons():
    """The flow damps each mode by exp(−t p²). This neglects terms of order g² and 1/V."""
    extent, beta, times = 12, 400, [0.125, 0.25]
    history = simulate(
        40,
        lattice={"size": [extent] * 3, "colors": 2, "beta": beta},
        chain={"thermalization": 30, "updates": 2},
        level=[{"thickness": 4, "samples": 1}],
        flow={"times": times},
    )[NAMES[0]]
    momenta = 4 * np.sin(np.pi * np.arange(extent) / extent) ** 2
    for time, energies in zip(times, history.T, strict=True):
        free = 3 * (4 / beta) * np.exp(-2 * time * momenta).mean() ** 3
        assert_agree(estimate(energies), (free, 0), visible_bias=0.03)


def test_the_chain_is_the_same_to_the_bit_with_and_without_the_flow():
    chains = new_chain(**RUN), new_chain(**RUN | {"flow": None})
    for _ in range(2):
        ours, theirs = map(measure, chains)
        np.testing.assert_equal({name: ours[name] for name in theirs}, theirs)
    np.testing.assert_array_equal(*(links_of(chain.field) for chain in chains))


def test_the_flow_pauses_after_every_step_and_a_checkpoint_loses_none():
    without = len(list(new_chain(**RUN | {"flow": None}).advance()))
    assert clovers.assert_exact_when_restored_at_every_pause(RUN) == without + 4


def test_replicas_may_take_turns_inside_the_flow():
    first = new_chain(**RUN)
    steps = first.advance()
    list(itertools.islice(steps, 4))
    measure(first._engine.chain(1))
    np.testing.assert_equal(finish(steps), measure(new_chain(**RUN)))


@pytest.mark.mpi(min_size=2)
def test_unequal_blocks_and_dealt_slices_give_the_flow_of_one_rank():
    clovers.assert_two_ranks_agree_with_one(RUN, pauses=4)


@pytest.mark.parametrize(
    ("flow", "cause"),
    [
        ({"step": 0.2}, "flow.step: the flow is unstable"),
        ({"step": 0}, "flow.step: 0 is too small"),
        ({"times": [0.1]}, "0.1 is not a multiple of the step 0.0625. Use 0.0625 or 0.125"),
        ({"times": [-1]}, "flow.times: -1 is negative"),
        ({"times": []}, "flow.times: the list is empty"),
        ({"times": [1, 1 + 1e-9]}, "the same number of steps"),
    ],
)
def test_a_flow_that_cannot_work_is_refused(flow, cause):
    with pytest.raises(InputError, match=cause):
        make_parameters(flow=flow)


@pytest.mark.parametrize("step", [0.0625, 0.07, 0.01])
def test_the_default_times_end_before_the_flow_wraps_the_lattice(step):
    lattice = {"size": [24, 16, 16, 16]}
    times = make_parameters(lattice=lattice, flow={"step": step}).flow.times
    assert times[0] == 0
    assert 7.7 < times[-1] <= 8
    assert make_parameters(lattice=lattice, flow={"step": step, "times": times}).flow.times == times
