import h5py
import numpy as np
import pytest

from mlsim import InputError, load
from tests.analysis.synthetic import analysed, scattered, write_polyakov, write_results


def values(seed, count=40, relative=0.1, replicas=1):
    return scattered(np.random.default_rng(seed), [0.1, 0.01], relative, count, replicas)


def write(folder, seed, data=None, name=None, **sections):
    chain = {"seed": seed} | sections.pop("chain", {})
    data = values(seed) if data is None else data
    return write_polyakov(folder / f"{name or seed}.h5", data, chain=chain, **sections)


@pytest.mark.parametrize("count", [3, 25])
def test_files_of_unequal_length_are_replicas(tmp_path, count):
    long, short = values(1, replicas=2), values(2, count)
    results = load(write(tmp_path, 1, long), write(tmp_path, 2, short, chain={"start": "hot"}))
    assert (results.measurements, results.replicas) == (80 + count, 3)
    joined = np.concatenate([long[..., 0].ravel(), short[..., 0].ravel()])
    assert results.polyakov(1).value == pytest.approx(joined.mean(), rel=1e-12)


@pytest.mark.parametrize("count", [10, 40])
def test_each_separation_comes_from_the_files_that_hold_it(tmp_path, count):
    first, second = values(1, count), values(2, count)[..., ::-1]
    paths = write(tmp_path, 1, first), write(tmp_path, 2, second, separations=[2, 3])
    rows = analysed(*paths)["polyakov"]
    expected = [first[..., 0], [first[..., 1], second[..., 0]], second[..., 1]]
    assert [row["separation"][0] for row in rows] == [1, 2, 3]
    assert [row["value"] for row in rows] == pytest.approx([np.mean(one) for one in expected])


def test_a_noisy_run_does_not_spoil_one_with_better_levels(tmp_path):
    noisy = write(tmp_path, 1, values(1, 400, relative=3))
    precise = write(tmp_path, 2, level=[{"thickness": 2}])
    errors = np.array([load(path).polyakov(1).dvalue for path in (noisy, precise)])
    combined = load(noisy, precise).polyakov(1)
    assert combined.dvalue == pytest.approx(np.sum(errors**-2) ** -0.5, rel=0.01)
    assert combined.value == pytest.approx(0.1, abs=3 * combined.dvalue)


def test_one_seed_is_not_counted_twice(tmp_path):
    path = write(tmp_path, 1)
    for other in (path, write(tmp_path, 1, name="other", level=[{"thickness": 2}])):
        with pytest.raises(InputError, match=r"chain\.seed = 1"):
            load(path, other)
    assert load(path, write(tmp_path, 1, name="ranlux", chain={"rng": "ranlux"})).replicas == 2


@pytest.mark.parametrize(
    ("lattice", "key"),
    [
        ({"beta": 5.8}, "lattice.beta"),
        ({"colors": 2}, "lattice.colors"),
        ({"size": [4, 4, 4, 6]}, "lattice.size"),
        ({"size": [4, 4, 4]}, "lattice.size"),
        ({"size": [6, 4, 4, 4]}, "time extent T"),
    ],
)
def test_other_lattices_are_refused_by_name(tmp_path, lattice, key):
    with pytest.raises(InputError, match=rf"1\.h5 and .*2\.h5 differ in.*{key}"):
        load(write(tmp_path, 1), write(tmp_path, 2, lattice=lattice))


@pytest.mark.parametrize("change", [{"alpha": 0.1}, {"smearing": [8]}])
def test_other_smearing_is_refused_by_name(tmp_path, change):
    wilson = {"separations": [1], "times": [1], "smearing": [4]}
    loops = {"wilson/values": np.ones((1, 5, 1, 1, 1, 1))}
    paths = [
        write_results(tmp_path / f"{n}.h5", loops, chain={"seed": n}, polyakov=None, wilson=section)
        for n, section in enumerate([wilson, wilson | change])
    ]
    with pytest.raises(InputError, match=f"wilson.{next(iter(change))}"):
        load(*paths)


def measured_on(folder, name, fields, plaquettes, **sections):
    path = write(folder, 1, values(1, 2), name, chain={"configurations": "*.lime"}, **sections)
    with h5py.File(path, "r+") as file:
        file["configurations"] = fields
        file["plaquette/values"][0] = plaquettes
    return path


def test_one_gauge_configuration_is_not_counted_twice(tmp_path):
    first = measured_on(tmp_path, "a", ["1.lime", "2.lime"], [0.51, 0.52])
    with pytest.raises(InputError, match=r"configuration 2\.lime"):
        load(first, measured_on(tmp_path, "b", ["2.lime", "3.lime"], [0.53, 0.54]))
    with pytest.raises(InputError, match=r"with the plaquette 0\.52"):
        load(first, measured_on(tmp_path, "c", ["copy.lime", "3.lime"], [0.52, 0.54]))
    with pytest.raises(InputError, match=r"chain\.save_every"):
        load(first, write(tmp_path, 2, chain={"save_every": 1}))


def test_on_stored_configurations_the_seed_matters_only_if_it_is_used(tmp_path):
    sets = [("a", ["1.lime", "2.lime"], [0.51, 0.52]), ("b", ["3.lime", "4.lime"], [0.53, 0.54])]
    assert load(*(measured_on(tmp_path, *one) for one in sets)).measurements == 4
    with pytest.raises(InputError, match=r"chain\.seed"):
        load(*(measured_on(tmp_path, *one, level=[{"thickness": 2}]) for one in sets))


@pytest.mark.parametrize(("skip", "kept"), [(0, [0, 2, 3, 5, 6, 7]), (2, [3, 5, 6, 7])])
def test_copies_of_a_field_in_one_run_count_once_with_a_warning(tmp_path, skip, kept):
    data = values(1, 9)
    path = write(tmp_path, 1, data, chain={"configurations": "*.lime"})
    with h5py.File(path, "r+") as file:
        file["configurations"] = [f"{n}.lime" for n in range(9)]
        file["plaquette/values"][0] = 0.5 + 1e-9 * np.array([3, 3, 1, 2, 1, 4, 5, 6, 3 + 1e-6])
    with pytest.warns(UserWarning, match=r"3 measurement.*1\.lime has the plaquette of 0\.lime"):
        results = load(path, skip=skip)
    assert results.measurements == len(kept)
    assert results.polyakov(1).value == pytest.approx(data[0, kept, 0].mean())
    assert "Each field counts once" in analysed(path, skip=skip)["warnings"][0]


def test_a_short_precise_run_dominates_a_long_noisy_one(tmp_path):
    noisy = write(tmp_path, 1, values(1, 400, relative=10))
    precise = write(tmp_path, 2, values(2, 10), level=[{"thickness": 2}])
    assert load(noisy, precise).polyakov(1).dvalue < 1.1 * load(precise).polyakov(1).dvalue
    assert "Too few measurements (10)" in analysed(noisy, precise)["warnings"][0]


def test_a_run_too_short_to_be_weighted_does_not_spoil_the_others(tmp_path):
    noisy = write(tmp_path, 1, values(1, 3, relative=100))
    precise = write(tmp_path, 2, level=[{"thickness": 2}])
    assert load(noisy, precise).polyakov(1).value == load(precise).polyakov(1).value
    assert f"other files hold: {noisy}." in analysed(noisy, precise)["warnings"][0]
