"""The heavy-quark numerators in plain numpy, path by path from their definitions."""

import itertools

import numpy as np

from tests.reference import dagger, shifted, trace

UP = (0, 1)  # a step is a direction, with time as 0, and a sign


def back(step):
    return step[0], -step[1]


def path(field, steps):
    """Return the product of links along `steps` from every site."""
    product = np.eye(field.shape[-1])
    for mu, sign in reversed(steps):
        link = field[..., mu, :, :]
        product = np.broadcast_to(product, link.shape)
        product = (
            link @ shifted(product, mu) if sign > 0 else shifted(dagger(link) @ product, mu, -1)
        )
    return product


def clover(field, mu, nu):
    turning = [(mu, 1), (nu, 1), (mu, -1), (nu, -1)]
    q = sum(path(field, turning[k:] + turning[:k]) for k in range(4))
    f, colors = (q - dagger(q)) / 8j, field.shape[-1]
    return f - trace(f)[..., None, None] * np.eye(colors) / colors


def loop_with_commutators(field, first, second, between):
    """Return tr([a, c] t^between [a', c'] t …) at every site, for the pairs of steps given."""
    rest = len(field) - between - 2 * (UP in first)
    return sum(
        p * q * trace(path(field, [*first[::p], *[UP] * between, *second[::q], *[UP] * rest]))
        for p, q in itertools.product((1, -1), repeat=2)
    )


def loop_with_clovers(field, mu, nu, tau):
    f, rest = clover(field, mu, nu), len(field) - tau
    return trace(f @ path(field, [UP] * tau) @ shifted(f @ path(field, [UP] * rest), 0, tau))


def terms(field, name, tau):
    """Return the complex terms of n(τ), as (orientation, time of the first field, site…)."""
    axes = range(1, field.shape[-3])
    planes, signs = list(itertools.combinations(axes, 2)), (1, -1)
    if name == "electric":
        steps = itertools.product(axes, signs)
        loops = [-loop_with_commutators(field, [a, UP], [back(a), UP], tau - 1) for a in steps]
    elif name == "magnetic":
        corners = [[(i, p), (j, q)] for i, j in planes for p in signs for q in signs]
        loops = [-loop_with_commutators(field, c, list(map(back, c)), tau) for c in corners]
    elif name == "electric_clover":
        loops = [-loop_with_clovers(field, i, 0, tau) for i in axes]
    else:
        loops = [loop_with_clovers(field, i, j, tau) for i, j in planes]
    return np.array(loops) / field.shape[-1]


def numerators(field, name):
    """Return the complex n(τ) for τ = 1 … T/2."""
    return np.array([terms(field, name, tau).mean() for tau in range(1, len(field) // 2 + 1)])


def polyakov_loop(field):
    return trace(path(field, [UP] * len(field))).mean() / field.shape[-1]
