import itertools
from functools import cache

import numpy as np
import pytest
from scipy.special import ive

from tests import reference, test_chain
from tests.chains import assert_agree, estimate, measure_fixed, simulate
from tests.observables.insertions import definition

LINKS = reference.random_field((6, 4, 4, 4), spread=0.2)
SECTION = {
    "separations": [1, 2],
    "one_line": ["ExEx", "ByEz", "EyBz"],
    "both_lines": ["ExEx", "BxBx", "EzBy"],
}
IRREGULAR = [{"thickness": [4, 2], "samples": 2}, {"thickness": [1, 3, 2], "samples": 2}]
HIERARCHIES = {
    "plain": {},
    "regular": {"level": [{"thickness": 2, "samples": 2}]},
    "irregular": {"level": IRREGULAR},
    "nested": {"level": [{"thickness": thickness, "samples": 1} for thickness in (6, 3, 1)]},
    "kept apart": {"level": [{"thickness": [1, 2, 3], "samples": 1}], "wilson": {"times": [3]}},
}


def measured(links, section=SECTION, **sections):
    return measure_fixed(links, polyakov=None, insertions=section, **sections)


def assert_equal(ours, expected):
    for name, values in expected.items():
        if name.startswith("insertions"):
            np.testing.assert_allclose(ours[name], values, rtol=1e-5, atol=3e-7, err_msg=name)


@cache
def direct():
    return definition.datasets(LINKS, SECTION, [1, 2])


@pytest.mark.parametrize("sections", HIERARCHIES.values(), ids=HIERARCHIES)
def test_on_a_fixed_field_the_factorised_correlators_are_the_direct_ones(sections):
    assert_equal(measured(LINKS, **sections), direct())


@pytest.mark.parametrize(
    ("size", "colors", "section", "distances"),
    [
        ((4, 6, 8), 2, {"one_line": ["BzBz", "BzEy"], "both_lines": ["EyEy"]}, [1, 2, 3]),
        ((6, 6, 8), 2, {}, [1, 2, 3]),
        ((4, 4, 4, 4), 4, {"both_lines": ["ByEz"]}, [2]),
    ],
)
def test_other_theories_give_the_direct_correlators(size, colors, section, distances):
    links, section = reference.random_field(size, colors, 0.2), section | {"separations": [2]}
    values = measured(links, section, **HIERARCHIES["regular"])
    assert_equal(values, definition.datasets(links, section, distances))


def test_the_correlators_with_averaged_links_are_gauge_invariant():
    sections = {"multihit": {"method": "analytic"}, "level": IRREGULAR}
    transformed = reference.gauge_transformed(LINKS)
    assert_equal(measured(transformed, **sections), measured(LINKS, **sections))


def test_all_links_outside_the_electric_clovers_are_averaged():
    links = reference.random_field((4, 6, 6), 2, spread=0.2)
    staples, averaged = reference.staples(links, 0), links.copy()
    k = 5.7 * np.sqrt(np.linalg.det(staples).real)[..., None, None]
    averaged[..., 0, :, :] = staples * 5.7 / k * ive(2, k) / ive(1, k)
    force, magnetic = [], []
    b, loops = definition.clover(links, 1, 2), definition.loop(averaged)
    for t, axis in itertools.product(range(4), (1, 2)):
        for step, side in (0, 1), (-1, -1):
            mixed = averaged.copy()
            mixed[t + step] = links[t + step]
            half = definition.clover(links, 0, axis, side)
            inserted = definition.loop(mixed, (t, half))
            for near, far in (loops, inserted), (inserted, loops):
                force.append((1j * near.conj() * reference.shifted(far, axis - 1, 2)).real.mean())
        two = definition.loop(averaged, (t, b), (t + 1, b))
        magnetic.append((loops.conj() * reference.shifted(two, axis - 1, 2)).real.mean())
    section = {"separations": [2], "one_line": ["BzBz"]}
    values = measured(links, section, multihit={"method": "analytic"}, **HIERARCHIES["regular"])
    assert values["insertions/force/values"][0] == pytest.approx(2 * np.mean(force), abs=1e-6)
    assert values["insertions/one_line/values"][0, 0, 0] == pytest.approx(np.mean(magnetic), 1e-4)


PAIRS_3D = {"one_line": ["BzEy"], "both_lines": ["ExEx"]}


def test_levels_and_averaged_links_change_no_ratio():
    def ratios(measurements, **sections):
        history = simulate(
            measurements,
            lattice={"size": [4, 24, 24], "colors": 2, "beta": 5},
            chain={"thermalization": 100, "updates": 3},
            polyakov=None,
            insertions={"separations": [1, 2], **PAIRS_3D},
            **sections,
        )
        for n, plain in enumerate(history["insertions/correlator/values"].T[:2]):
            for key in "force", "huntley_michael", *PAIRS_3D:
                for one in history[f"insertions/{key}/values"][:, n].reshape(measurements, -1).T:
                    ratio = one.mean() / plain.mean()
                    yield estimate(ratio + (one - ratio * plain) / plain.mean())

    plain = list(ratios(70, multihit={"method": "none"}))
    levels = list(ratios(30, level=[{"thickness": [1, 3], "samples": 2}]))
    assert_agree(levels[0], plain[0], visible_bias=0.15)
    for one, other in zip(levels, plain, strict=True):
        assert_agree(one, other)


CHAIN = {
    "lattice": {"size": [6, 12, 8], "colors": 2, "beta": 5},
    "level": test_chain.EVERYTHING["level"],
    "polyakov": None,
    "insertions": {"separations": [1, 3], "one_line": ["BzEy"], "both_lines": ["ExEx"]},
}


def test_a_chain_restored_inside_a_measurement_is_exact():
    test_chain.test_a_chain_restored_at_every_pause_equals_the_unbroken_one_to_the_bit(CHAIN)


@pytest.mark.mpi(min_size=8)
def test_dealt_slices_and_unequal_blocks_give_the_values_of_one_rank():
    test_chain.test_all_partitions_agree_and_take_over_from_one_another_inside_a_measurement(CHAIN)
