"""The datasets of [insertions] in plain numpy, from whole clovers and whole Polyakov lines."""

import numpy as np

from tests.reference import dagger, shifted, trace

PLANES = {"Ex": (0, 1), "Ey": (0, 2), "Ez": (0, 3), "Bx": (2, 3), "By": (3, 1), "Bz": (1, 2)}


def path(links, steps):
    """Return the product along `steps`, each a direction and a sign, from every site."""
    product = np.eye(links.shape[-1])
    for mu, sign in reversed(steps):
        link = links[..., mu, :, :]
        if product.ndim > 2:
            product = shifted(product, mu, sign)
        product = (link if sign > 0 else dagger(shifted(link, mu, -1))) @ product
    return product


def leaves(links, mu, nu, side=0):
    """Return Q; with a `side` of ±1, only the two plaquettes that lie towards ±mu."""
    steps = [(mu, 1), (nu, 1), (mu, -1), (nu, -1)]
    return sum(
        path(links, steps[k:] + steps[:k]) for k in {0: range(4), 1: (0, 3), -1: (1, 2)}[side]
    )


def clover(links, mu, nu, side=0):
    q, colors = leaves(links, mu, nu, side), links.shape[-1]
    f = (q - dagger(q)) / 8j
    return f - trace(f)[..., None, None] * np.eye(colors) / colors


def loop(links, *insertions):
    """Return the Polyakov loop with each (t, matrices) of `insertions` in front of the link t."""
    product = np.eye(links.shape[-1])
    for t, plane in enumerate(links):
        for time, matrices in insertions:
            product = product @ matrices[t] if time % len(links) == t else product
        product = product @ plane[..., 0, :, :]
    return trace(product)


def datasets(links, section, distances):
    """Return the means over the axes that x, y and z can stand for, in cyclic order."""
    space = list(range(1, links.shape[-3]))
    axes = [[0, *np.roll(space, -k)] for k in range(len(space))]
    turned = [_along(links, one, section, distances) for one in axes]
    return {
        f"insertions/{key}/values": np.mean([one[key] for one in turned], axis=0)
        for key in turned[0]
    }


def _along(links, axes, section, distances):
    times, plain = range(len(links)), loop(links)
    pairs = [*section.get("one_line", []), *section.get("both_lines", [])]
    named = [name for name in PLANES if any(name in pair for pair in pairs)]
    planes = {name: [axes[mu] for mu in PLANES[name]] for name in ["Ex", *named]}
    f = {name: clover(links, *plane) for name, plane in planes.items()}

    def correlator(near, far, r):
        return np.mean(near.conj() * shifted(far, axes[1] - 1, r))

    def one(matrices, r):
        inserted = np.mean([loop(links, (t, matrices)) for t in times], axis=0)
        return (correlator(plain, inserted, r) + correlator(inserted, plain, r)) / 2

    def two(key, pair, time, r):
        values = []
        for t in times:
            first, second = (t, f[pair[:2]]), (t + time, f[pair[2:]])
            if key == "one_line":
                values.append(correlator(plain, loop(links, first, second), r))
            else:
                values.append(correlator(loop(links, second), loop(links, first), r))
        return np.mean(values).real

    separations, apart = section["separations"], range(1, len(links) // 2 + 1)
    result = {
        "correlator": [correlator(plain, plain, r).real for r in distances],
        "force": [(1j * one(f["Ex"], r)).real for r in separations],
    }
    if named:
        even = [(q + dagger(q)) / 8 for q in (leaves(links, *planes[name]) for name in named)]
        result["huntley_michael"] = [[one(q, r).real for q in even] for r in separations]
    for key in {"one_line", "both_lines"} & section.keys():
        result[key] = [
            [[two(key, pair, time, r) for time in apart] for pair in section[key]]
            for r in separations
        ]
    return result
