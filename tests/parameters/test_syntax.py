import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mlsim import InputError, Parameters
from mlsim._parameters.template import example_text
from tests.helpers import write_input

START = "[lattice]\nsize = [4, 4, 4, 4]\nbeta = 1\n[polyakov]\n"


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("[wilson]\nalpha = 0,5  # weight", "line 6: `alpha = 0,5`: the number has a comma"),
        ("[job]\nwalltime = 1,5h", "decimal comma"),
        ("[chain]\nmeasurements = 1,000", "thousands without a comma"),
        ("[chain]\nmeasurements = 1.000", "such as 1 or 1000"),
        ("[chain]\nmeasurements = 1 000", "digits are grouped"),
        ("[chain]\nmeasurements = 1e999999999", "too large"),
        ("[chain]\nseed = nan", "chain.seed: nan is not a whole number"),
        ("[wilson]\nsmearing = [1,000]", "may group thousands"),
        ("[wilson]\nalpha = 0,05", "`alpha = 0,05`: the number has a comma"),
        ("[chain]\nmeasurements = 01.000", "such as 1 or 1000"),
        ("[chain]\nseed = " + "9" * 5000, "too long"),
        ("[chain]\nseed = 1;", "stray mark"),
        ("[chain]\nseed = 1,", "stray mark"),
        ("[chain]\nseed =", "value is missing"),
        ("[chain]\nseed: 1", "Write key = value"),
        ("[chain]\nseed = 1\nseed = 2", "line 7: `seed = 2`: this is given twice"),
        ("[chain]\nseed = 1\nSeed = 2", "chain.seed: given twice"),
        ("[chain]\nsave every = 1", "underscore"),
        ("[chain]\nstart = hot", "text needs quotes"),
        ('[chain]\nstart = "hot', "quote is not closed"),
        ('[job]\noutput = "C:\\data\\a.h5"', 'Separate folders with "/"'),
        ('[job]\noutput = "runs\\b5.7.h5"', 'Separate folders with "/"'),
        ("separations = [1 2]", "lacks commas"),
        ("separations = (1, 2)", "Write one as [2, 3]"),
        ("separations = 1, 2", "square brackets"),
        ("separations = [1, 2\n\n[chain]", "line 5: `separations = [1, 2`: the list is not closed"),
        ("separations = " + "[" * 2000, "nested"),
        ("[lattice]", "given twice"),
        ("[level]\n[level]", "Write [[level]]"),
        ("[chain", "heading is not closed"),
        ("// note", "Start comments with #"),
    ],
    ids=lambda text: text[-20:],
)
def test_slips_of_syntax_are_explained(lines, expected):
    with pytest.raises(InputError, match=r"^in.toml: ") as refusal:
        Parameters.from_toml(START + lines, "in.toml")
    assert expected in str(refusal.value)


def test_a_large_seed_with_an_exponent_is_exact():
    parameters = Parameters.from_toml(START + "[chain]\nseed = 1.234567890123456789e18")
    assert parameters.chain.seed == 1234567890123456789


@settings(max_examples=150)
@given(
    st.integers(0, len(example_text())),
    st.integers(0, 40),
    st.text("[]{}=\"'“#\\.,-e019 \n\r\0", max_size=4),
)
def test_a_damaged_input_never_gives_a_traceback(position, removed, inserted):
    text = example_text()
    with contextlib.suppress(InputError):
        Parameters.from_toml(text[:position] + inserted + text[position + removed :])


@pytest.fixture
def input_file(tmp_path):
    return write_input(tmp_path / "in.toml", level=[{"thickness": 2}])


def test_overrides_replace_and_add_keys(input_file):
    overrides = [
        "Lattice.Beta = 6",
        "chain.start=hot",
        "chain.measurements=1e3",
        "level.1.samples=8",
        "level.2.thickness=1",
        "wilson.separations=[1, 3]",
        "job.output=2024 #=é",
        "job.walltime=10:30",
    ]
    parameters = Parameters.from_file(input_file, overrides)
    assert parameters.lattice.beta == 6
    assert (parameters.chain.start, parameters.chain.measurements) == ("hot", 1000)
    assert [(level.thickness, level.samples) for level in parameters.levels] == [(2, 8), (1, 16)]
    assert parameters.wilson.separations == ((1, 0, 0), (3, 0, 0))
    assert (str(parameters.job.output), parameters.job.walltime) == ("2024 #=é", 630)
    assert Parameters.from_file(input_file, ["level=[]"]).levels == ()


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ("chain.seed", "SECTION.KEY=VALUE"),
        ("chain.1.seed=2", "SECTION.KEY=VALUE"),
        ("beta=6", "[lattice]"),
        ("chain.sed=2", 'Did you mean "seed"?'),
        ("lattice.beta=5,7", "decimal comma"),
        ("polyakov.separations=1,2,3", "square brackets"),
        ("polyakov.separations=[1 2]", "lacks commas"),
        ("chain.seed=", "a shell variable may be unset"),
        ("chain.seed=$i", '"$i" is not a whole number'),
        ("lattice.beta=5.7.1", '"5.7.1" is not a number'),
        ("level.samples=2", "Write level.1.samples=VALUE"),
        ("level.0.samples=2", "counted from 1"),
        ("level.2.samples=2", "the input has 1 level"),
    ],
)
def test_a_bad_override_is_named(input_file, override, expected):
    with pytest.raises(InputError) as refusal:
        Parameters.from_file(input_file, [override])
    assert f"--set {override}: " in str(refusal.value)
    assert expected in str(refusal.value)


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("chain.seed=007", "chain.seed=7"),
        ("chain.seed=010", "chain.seed=10"),
        ("chain.seed=000", "chain.seed=0"),
        ("lattice.beta=6.", "lattice.beta=6.0"),
        ("lattice.beta=.57E+01", "lattice.beta=5.7"),
        ("lattice.beta=+05.70", "lattice.beta=5.7"),
        ("lattice.beta=5.7d0", "lattice.beta=5.7"),
        ("lattice.size=[08,04, 04,04]", "lattice.size=[8, 4, 4, 4]"),
        ("polyakov.separations=[[01,-01,00]]", "polyakov.separations=[[1, -1, 0]]"),
        ("glueball.channels=[A1++, E++]", 'glueball.channels=["A1++", "E++"]'),
        ("job.output=007", 'job.output="007"'),
    ],
)
def test_overrides_are_read_as_shells_print_them(input_file, typed, plain):
    assert Parameters.from_file(input_file, [typed]) == Parameters.from_file(input_file, [plain])


@given(
    st.floats(0, 10_000),
    st.from_regex(r"%[+ ]?#?0?(8|12)?\.[0-6][feEg]", fullmatch=True),
    st.sampled_from(["beta = {}", "beta={} # 007", "beta = {}\r"]),
)
def test_a_number_from_printf_keeps_its_value(number, conversion, line):
    printed = conversion % number
    text = START.replace("beta = 1", line.format(printed))
    assert Parameters.from_toml(text).lattice.beta == float(printed)


def test_digits_in_text_and_in_durations_are_left_as_they_are():
    job = Parameters.from_toml(START + '[job]\noutput = "a=007,6.,.5"\nwalltime = 01:00:00').job
    assert (str(job.output), job.walltime) == ("a=007,6.,.5", 3600)
