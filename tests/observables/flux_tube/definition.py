"""The flux-tube correlators in plain numpy, as means over mirrored and turned fields."""

import itertools

import numpy as np
from scipy import special

from tests.reference import dagger, line, shifted, staples, trace


def reflected(field, mu):
    """Return the mirror image in the plane x_mu = 0."""
    result = shifted(np.flip(field, mu), mu, -1).copy()
    result[..., mu, :, :] = dagger(shifted(result[..., mu, :, :], mu))
    return result


def copies(field):
    """Yield the field under all symmetries that keep the time axis, and what is mirrored."""
    count = field.shape[-3]
    for order in itertools.permutations(range(1, count)):
        turned = field.transpose(0, *order, count, count + 1, count + 2)[..., [0, *order], :, :]
        for mirrors in itertools.product((False, True), repeat=count):
            copy = turned
            for mu in np.flatnonzero(mirrors):
                copy = reflected(copy, mu)
            yield copy, mirrors


def su2_averaged(field, beta):
    """Return the field with each time-like link replaced by its average."""
    total, result = staples(field, 0), field.copy()
    k = np.sqrt(np.linalg.det(total).real)[..., None, None]
    result[..., 0, :, :] = special.ive(2, beta * k) / special.ive(1, beta * k) * total / k
    return result


def terms(field, r, d, plane, times, lines, sides):
    """Return the four means on one copy.

    Spatial plaquettes and the path S are placed at `times` only.
    `lines` are the two Polyakov lines as matrices, from every site. The plaquette takes the two
    links at its corner from the first field of `sides`, and the other two from the second.
    """
    i, j = ("txyz".index(axis) for axis in plane)
    near, far = (np.moveaxis(one, -3, 0) for one in sides)
    u = near[i] @ shifted(far[j], i) @ dagger(near[j] @ shifted(far[i], j))
    u = shifted(shifted(u, 1, r // 2), 2, d)
    s = line(field, 1, r // 2) @ shifted(line(field, 2, d) + 0 * u, 1, r // 2)
    p, w = trace(u) / field.shape[-1], lines[0]
    first, second = trace(w), shifted(trace(lines[1]), 1, r)
    values = {
        "lines": first.conj() * second,
        "plaquette": p,
        "disconnected": first.conj() * second * p.real,
        "connected": (trace(w @ s @ u @ dagger(s)) - first * p).conj() * second,
    }
    limited = values if "t" not in plane else ["connected"]
    return {name: (v[times] if name in limited else v).real.mean() for name, v in values.items()}


def measurement(field, separations, transverse, planes, times=None):
    """Return the datasets. `times` are those of `terms`, by default all."""
    extent, rows = len(field), []
    for copy, mirrors in copies(field):
        lines = [line(copy, 0, extent)] * 2
        turned = np.array(times or range(extent)) * (-1 if mirrors[0] else 1)
        rows += [
            terms(copy, r, d, plane, turned, lines, [copy] * 2)
            for r, d, plane in itertools.product(separations, transverse, planes)
        ]
    shape = -1, len(separations), len(transverse), len(planes)
    return {name: np.reshape([row[name] for row in rows], shape).mean(axis=0) for name in rows[0]}
