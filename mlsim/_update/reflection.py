"""Over-relaxation in the whole of SU(N), after Creutz (1987) and de Forcrand and Jahn (2005).

The link is reflected about a matrix W in SU(N) that depends on its staples alone: U′ = W U† W.
That keeps the Haar measure, and a second reflection undoes it. So it is exact for any W, once the
change in the action is accepted or refused. The nearer W is to the minimum of the action, the
smaller that change is.
"""

from __future__ import annotations

import math

import numpy as np

from mlsim._lattice.group import orthonormalized, product, reunitarized
from mlsim._simd.algebra import Complex, Matrix, dot
from mlsim._simd.control import where
from mlsim._simd.values import Real


def reflect(link: Matrix, staples: Matrix, beta: Real, demon: Real) -> tuple[Matrix, Real]:
    """Return the new link, and what is left of the energy of Creutz's `demon`.

    The demon pays for any rise in the action, or the link stays. With an energy drawn from e^−E
    that is a Metropolis step, and one random number serves several links in a row.
    """
    mirror = _nearest(staples)
    image = reunitarized(product(mirror, link.H, mirror))
    left = demon + (image - link).inner(staples).rounded() * (beta / len(link)).to(np.float32)
    return where(left >= 0, (image, left), (link, demon))  # singular staples give NaN: refused


def _nearest(matrix: Matrix) -> Matrix:
    """Return a matrix of SU(N) near `matrix`, by Newton steps towards its unitary factor.

    Adding the conjugate cofactors evens out the singular values. It leaves a phase, which would
    otherwise end up in the last row alone.
    """
    colors = len(matrix)
    for _ in range(colors - 2):
        cofactors, scale = matrix.conjugate_cofactors(), (colors / matrix.inner(matrix)).sqrt()
        weight = math.prod([scale] * (colors - 3), start=scale)
        phase = dot(matrix[0], cofactors[0]).im * (weight * scale * scale * (0.5 - 1 / colors))
        matrix = Matrix.of(
            (Complex(z.re - z.im * phase, z.im + z.re * phase) for z in row)
            for row in matrix + cofactors * weight
        )
    return orthonormalized(matrix)
