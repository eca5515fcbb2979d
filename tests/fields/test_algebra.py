import functools
import itertools

import numpy as np
import pytest

from mlsim import InputError
from mlsim._fields.accumulator import Accumulator
from mlsim._fields.field import means
from mlsim._fields.product import SliceProduct
from mlsim._fields.sampler import Sampler
from mlsim._fields.tensor import outer
from mlsim._lattice.decomposition import Block, possible_grids
from mlsim._lattice.gauge_field import GaugeField, Lattice
from mlsim._parallel import world
from mlsim._update.multihit import Multihit
from tests import reference
from tests.chains import updater_for
from tests.reference import dagger, trace

LINKS = reference.random_field((4, 4, 6, 8))
THEORIES = [LINKS, reference.random_field((4, 6, 10), colors=2)]
assert_close = functools.partial(np.testing.assert_allclose, atol=2e-5)


def whole(links):
    field = updater_for(links).field
    return Sampler(field.lattice).periodic(field)


def one_slice(times=range(1, 3), method="analytic", rng="philox"):
    updater = updater_for(LINKS, rng=rng)
    return Sampler(updater.field.lattice, Multihit(method, 3, 5.7)).slices(updater, [times], 5)[0]


def moved(values, *steps):
    return np.roll(values, np.negative(steps), range(len(steps)))


def walk(links, path, t):
    """Return the product along `path`, by moving the whole field under it."""
    product = np.eye(links.shape[-1])
    for word in path.split():
        mu = "txyz".index(word[-1])
        if word[0] == "-":
            links = reference.shifted(links, mu, -1)
            product = product @ dagger(links[t, ..., mu, :, :])
        else:
            product = product @ links[t, ..., mu, :, :]
            links = reference.shifted(links, mu)
    return product


def kron(*matrices):
    stacks = [m.reshape(-1, *m.shape[-2:]) for m in matrices]
    return np.array([functools.reduce(np.kron, site) for site in zip(*stacks, strict=True)])


@pytest.mark.parametrize("links", THEORIES)
def test_the_algebra_is_that_of_numpy(links):
    part, colors = whole(links), links.shape[-1]
    a, b = part.link("x", 1), part.link("t", 2).shift(x=1, y=-2)
    u, v = links[1, ..., 1, :, :], moved(links[2, ..., 0, :, :], 1, -2)
    s, one = trace(v)[..., None, None], np.eye(colors)
    for field, expected in [
        (a @ b, u @ v),
        (b.H @ a.conj(), dagger(v) @ u.conj()),
        (a.shift(y=1) @ b.H.conj(), moved(u, 0, 1) @ v.swapaxes(-1, -2)),
        (2j * a - b.H / 4 + 1, 2j * u - dagger(v) / 4 + one),
        (np.float64(3) - a * b.trace().conj(), 3 * one - u * s.conj()),
        (b.trace() - a, s * one - u),
        (b.H.traceless(), dagger(v - s * one / colors)),
        (sum([a.real, -b.imag]), u.real - v.imag),
        (a.H.trace(b) * b.trace().real - 2, trace(dagger(u) @ v) * trace(v).real - 2),
        (part.field(v) @ a * part.field(trace(u).real), v @ u * trace(u).real[..., None, None]),
    ]:
        assert_close(field.to_numpy(), expected)
        assert_close(field.mean(), expected.mean(axis=tuple(range(links.ndim - 4))))
    assert isinstance(a.trace().real.sum(), float)
    assert_close(means([a.trace(), b.trace()]), [trace(u).mean(), trace(v).mean()])


@pytest.mark.parametrize("links", THEORIES)
def test_paths_and_lines_follow_the_links_round_the_torus(links):
    part = whole(links)
    for path in "x t -x -t", "-t -y -y x t t", "-x":
        assert_close(part.path(path, 0).to_numpy(), walk(links, path, 0))
    assert_close(part.path("x^3 -t^2", 3).to_numpy(), walk(links, "x x x -t -t", 3))
    assert_close(part.time_line(3, 6).to_numpy(), walk(links, "t t t", 3))
    assert_close(part.time_line(2, 2).mean(), np.eye(links.shape[-1]))


@pytest.mark.parametrize(("m", "n"), ["xy", "zx", "ty", "zt"])
def test_the_clover_is_made_of_four_plaquettes_that_turn_one_way(m, n):
    paths = f"{m} {n} -{m} -{n}", f"{n} -{m} -{n} {m}", f"-{m} -{n} {m} {n}", f"-{n} {m} {n} -{m}"
    part = whole(LINKS)
    for half in (0, 1, -1) if "t" in (m, n) else (0,):
        later = [next(w for w in path.split() if "t" in w) == "t" for path in paths if half]
        q = sum(
            walk(LINKS, p, 0) for k, p in enumerate(paths) if not half or later[k] == (half > 0)
        )
        f = (q - dagger(q)) / 8j
        f -= trace(f)[..., None, None] * np.eye(3) / 3
        assert_close(part.leaves(m, n, 0, half=half).to_numpy(), q)
        assert_close(part.clover(m, n, 0, half=half).to_numpy(), f)


def test_smeared_links_are_those_of_ape_smearing_in_any_order():
    part = one_slice()
    for steps in 1, 3, 2, 0:
        expected = walk(reference.smeared(LINKS, steps, 0.4), "x t -z", 2)
        assert_close(part.smeared(steps, 0.4).path("x t -z", 2).to_numpy(), expected)


@pytest.mark.parametrize(
    ("method", "rng"), [("analytic", "philox"), ("stochastic", "philox"), ("stochastic", "ranlux")]
)
def test_a_time_line_has_the_averaged_links_of_the_two_link_operators(method, rng):
    lines = np.zeros((4 * 6 * 8, 1, 3, 3), np.complex64)
    Multihit(method, 3, 5.7).write_lines(updater_for(LINKS, rng=rng), range(1, 3), 5, lines, 0)
    part = one_slice(method=method, rng=rng)
    in_two = part.link("t", 1, averaged=True) @ part.time_line(2)
    assert_close(in_two.to_numpy().reshape(lines.shape), lines)
    np.testing.assert_array_equal(part.time_line().to_numpy(), in_two.to_numpy())
    assert_close(part.time_line(averaged=False).to_numpy(), walk(LINKS, "t t", 1))


@pytest.mark.parametrize(
    "reach",
    [
        lambda part: part.link("t", 3),
        lambda part: part.link("x", 0),
        lambda part: part.path("x -t t"),
        lambda part: part.time_line(1, 4),
        lambda part: part.clover("t", "x", 1),
        lambda part: part.leaves("x", "t", 3, half=1),
        lambda part: part.plane(2).link("t"),
    ],
)
def test_nothing_reaches_out_of_its_slice(reach):
    with pytest.raises(InputError, match=r"reaches t = \d, out of the"):
        reach(one_slice())


@pytest.mark.parametrize(
    ("product", "reason"),
    [
        (lambda part, line: outer(line, line.shift(y=1)), "share a plaquette"),
        (lambda part, line: outer(line, line.shift(x=2), line.shift(x=3)), "share a plaquette"),
        (lambda part, line: line.shift(z=7).H @ line, "share a plaquette"),
        (lambda part, line: part.path("x t -x -t", averaged=True), "share a plaquette"),
        (lambda part, line: line.trace() * line.shift(x=4).trace().conj(), "only linearly"),
        (lambda part, line: outer(line, part.clover("t", "x", 2).shift(x=1)), "contains that link"),
        (lambda part, line: (line.shift(x=2) + line) @ part.link("t"), "contains that link"),
    ],
)
def test_an_inexact_product_of_averaged_links_is_refused(product, reason):
    part = one_slice()
    with pytest.raises(InputError, match=reason):
        product(part, part.time_line())


def test_exact_products_of_averaged_links_pass():
    part = one_slice()
    line, plain = part.time_line(), part.time_line(averaged=False)
    outer(line + plain, plain.shift(x=1), line.shift(x=1, y=1))
    outer(part.time_line(1, 2), part.time_line(2, 3).shift(x=1), part.smeared(1).link("x", 2))


def test_operators_share_a_sample_and_only_the_first_is_checked():
    updater = updater_for(LINKS)
    sampler = Sampler(updater.field.lattice, Multihit("analytic", 0, 5.7))
    lines = [sampler.slices(updater, [range(2)], 0, name)[0].time_line() for name in "aba"]
    assert lines[0] is lines[1]
    assert lines[2]._content is None


def tensors_and_values(part, links, order):
    a, b = part.link("t", 0), part.link("x", 1)
    u, v = links[0, ..., 0, :, :], links[1, ..., 1, :, :]
    fields = [a.conj(), a.shift(x=3, y=1), b.H.shift(y=-2)][:order]
    values = [u.conj(), moved(u, 3, 1), moved(dagger(v), 0, -2)][:order]
    pieces = [outer(*fields), 2j * outer(*fields[::-1]) - outer(b.trace(), *fields) / 2]
    scalar = trace(v).reshape(-1, 1, 1)
    return pieces, np.array([kron(*values), 2j * kron(*values[::-1]) - scalar * kron(*values) / 2])


@pytest.mark.parametrize(("theory", "order"), [(0, 1), (0, 2), (0, 3), (1, 2)])
def test_accumulated_tensor_products_are_numpy_s_however_they_are_batched(theory, order):
    part = whole(THEORIES[theory])
    pieces, expected = tensors_and_values(part, THEORIES[theory], order)
    assert_close(pieces[1].to_numpy(), expected[1])
    results = []
    for flush_every in 3, 20:
        accumulator, mean = Accumulator(part._space, 20), np.zeros_like(expected)
        for sample in range(20):
            accumulator.add(mean, pieces, 1 / 20)
            if sample % flush_every == 0:
                accumulator.flush()
        accumulator.flush()
        results.append(mean)
    assert_close(results[0], expected)
    np.testing.assert_array_equal(*results)


def test_the_product_over_slices_closes_to_three_polyakov_loops():
    def three_lines(part):
        line = part.time_line()
        return [outer(line, line.shift(x=2), line.shift(y=2))]

    updater = updater_for(LINKS)
    operator = SliceProduct("three", Sampler(updater.field.lattice), 1, three_lines, (1, 27))
    factors = {part: operator.zero(part) for part in (range(1), range(1, 3), range(3, 4))}
    operator.sample(updater, factors, 1.0, 0)
    operator.flush()
    first, second, third = factors.values()
    p = trace(walk(LINKS, "t t t t", 0))
    expected = (p * moved(p, 2) * moved(p, 0, 2)).mean()
    assert_close(operator.traces([operator.join(first, second), third]), [expected])


@pytest.mark.mpi(min_size=2)
def test_fields_are_the_same_on_every_process_grid():
    team, links = world(), reference.random_field((2, 8, 6, 4))
    for grid in possible_grids(links.shape[1:4], team.size):
        block = Block(links.shape[:4], grid, team.rank)
        field = GaugeField(Lattice(block, 3, team))
        field.assign(links[:, *block.region])
        part, u = Sampler(field.lattice).periodic(field), links[0, ..., 0, :, :]
        for steps in itertools.product((0, 1, -3), (0, 3), (0, -1)):
            assert_close(part.link("t").shift(*steps).to_numpy(), moved(u, *steps)[block.region])
            loops = part.link("t").trace().shift(*steps) * part.link("t").trace()
            assert_close(loops.mean(), (moved(trace(u), *steps) * trace(u)).mean())
        smeared = walk(reference.smeared(links, 2, 0.5), "x y -z", 1)
        assert_close(part.smeared(2).path("x y -z", 1).to_numpy(), smeared[block.region])
        pieces, expected = tensors_and_values(part, links, 3)
        accumulator, mean = (
            Accumulator(part._space, 2),
            np.zeros((2, block.volume, 27, 27), complex),
        )
        for _ in range(2):
            accumulator.add(mean, pieces, 0.5)
        expected = expected.reshape(2, *block.space, 27, 27)[:, *block.region]
        assert_close(mean, expected.reshape(mean.shape))
