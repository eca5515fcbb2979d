import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlsim._input.nesting import boundaries
from mlsim._parameters import Level, Parameters
from mlsim._parameters.template import example_text
from mlsim._tuning.rewrite import rewritten
from mlsim._tuning.scheme import Scheme, evenly, merged
from tests.helpers import make_parameters

INNER = Level(thickness=2, samples=7)
SCHEMES = [
    Scheme("none"),
    Scheme("stochastic", 4, (INNER,)),
    Scheme("analytic", 0, (Level(thickness=(4, 8), updates=9), INNER)),
    Scheme("analytic", 0, (Level(thickness=12), Level(thickness=4), INNER)),
]
BASE = "[lattice]\nsize = [12, 8, 8, 8] # box\nbeta = 5.7\n\n[polyakov]\nseparations = [2]\n"
TEXTS = [
    example_text(),
    BASE.rstrip(),
    "level = [{thickness = 6}]\nmultihit.hits = 3\n" + BASE,
    "# top\n[Multihit]\nMethod = 'none' # why\n[[LEVEL]] # one\nSamples = 5 # few\n# next\n" + BASE,
    "[level]\nthickness = 3 # odd\n" + BASE,
]


@pytest.mark.parametrize(
    ("thickness", "count", "extent", "pattern"),
    [(2, 2, 12, 4), (2, 2, 6, (4, 2)), (2, 2, 10, (4, 6)), (1, 3, 8, (3, 3, 2)), (4, 3, 12, None)],
)
def test_slices_merge_into_regular_patterns_where_they_can(thickness, count, extent, pattern):
    assert merged(thickness, count, extent) == pattern


@given(st.integers(2, 40), st.integers(2, 80))
def test_even_patterns_have_their_slices_and_differ_by_one_at_most(half_extent, slices):
    extent, slices = 2 * half_extent, min(slices, 2 * half_extent)
    thicknesses = np.diff(boundaries(evenly(slices, extent), extent))
    assert (len(thicknesses), thicknesses.sum()) == (slices, extent)
    assert np.ptp(thicknesses) <= 1


@pytest.mark.parametrize("text", TEXTS, ids=range(len(TEXTS)))
def test_further_keys_are_written_and_removed(text):
    keys = ("chain", "updates", 70), ("polyakov", "control", True), ("job", "slices", None)
    scheme = Scheme("analytic", 0, (INNER,), keys)
    tuned = Parameters.from_toml(rewritten(f"job.slices = 1\n{text}", scheme))
    assert (tuned.chain.updates, tuned.polyakov.control, tuned.job.slices) == (70, True, None)


@given(st.integers(2, 20), st.integers(1, 5), st.integers(2, 3))
def test_merged_levels_always_nest(half_extent, lowest, count):
    extent = 2 * half_extent
    if (inner := merged(1, lowest, extent)) and (outer := merged(inner, count, extent)):
        scheme = Scheme("none", 0, (Level(thickness=outer), Level(thickness=inner)))
        assert scheme.applied(make_parameters(lattice={"size": [extent, 4, 4, 4]}))


def test_a_scheme_that_cannot_give_the_wilson_times_does_not_apply():
    parameters = make_parameters(wilson={"separations": [1], "times": [3]})
    assert Scheme("none", 0, (INNER,)).applied(parameters) is None


@pytest.mark.parametrize("scheme", SCHEMES, ids=str)
@pytest.mark.parametrize("text", TEXTS, ids=range(len(TEXTS)))
def test_the_rewritten_input_has_the_scheme_and_all_other_settings_and_comments(text, scheme):
    new = rewritten(text, scheme)
    before, after = (tomllib.loads(Parameters.from_toml(t).to_toml()) for t in (text, new))
    assert after.pop("level", []) == scheme.sections()["level"]
    assert after.pop("multihit").items() >= scheme.sections()["multihit"].items()
    assert after == {
        name: keys for name, keys in before.items() if name not in ("level", "multihit")
    }
    for line in text.splitlines():
        assert line.partition("#")[2] in new
