import numpy as np
import pytest

from mlsim._rng import ranlux
from mlsim._rng.stream import UNIFORMS, Address
from mlsim._simd.kernel import kernel
from mlsim._simd.values import constant


def seeded(seed):
    """Return the 24 numbers with which both the C++ standard and GSL fill the state."""
    return [seed * pow(40014, k, 2147483563) % 2147483563 % 2**24 for k in range(1, 25)]


def as_lanes(numbers):
    return np.repeat(np.array([*numbers, 0], np.int32)[:, None], 4, axis=1)


def _advance(steps, state):
    words = ranlux.advance(tuple(state[k].load(4) for k in range(ranlux.WORDS)), steps)
    for k, word in enumerate(words):
        state[k] = word


@pytest.mark.parametrize(
    ("numbers", "kept", "block", "output"),
    [
        (seeded(19780503), 24, 24, 7937952),  # C++ ranlux24_base
        (seeded(19780503), 23, 223, 9901578),  # C++ ranlux24
        (seeded(314159265)[::-1], 24, 389, 165942),  # GSL ranlux389
    ],
)
def test_the_10000th_number_is_the_published_one(numbers, kept, block, output):
    state = as_lanes(numbers)
    blocks, position = divmod(9999, kept)
    kernel(_advance, 24)(state)
    for _ in range(blocks):
        kernel(_advance, block)(state)
    assert state[position].tolist() == [output] * 4


def test_a_stream_hands_out_24_of_every_389_numbers():
    def fill(state, out):
        zero = constant(0, np.int64)
        draw = ranlux.stream(state, Address(zero, zero, zero, constant(0, np.uint32, 4)), zero, 9)
        for n in range(9):
            for k, number in enumerate(draw(n)):
                out[n * UNIFORMS + k] = number

    out, state = np.empty((45, 4), np.float32), as_lanes(seeded(1))
    kernel(fill)(state.copy().reshape(1, 1, ranlux.WORDS, 4), out)
    expected = []
    for _ in range(2):
        kernel(_advance, 389)(state)
        expected += state[:24, 0].tolist()
    np.testing.assert_allclose(out[:, 0], np.array(expected[:45]) / 2**24, atol=2.0**-24)


def test_every_seed_replica_time_and_site_starts_elsewhere():
    chains = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (2**63 - 1, 65535, 1023)]
    states = np.concatenate([ranlux.initial_state(*chain, np.arange(1000)) for chain in chains])
    assert len(np.unique(states[:, :2], axis=0)) == len(states)
    assert 0 <= states.min() < states.max() < 2**24
