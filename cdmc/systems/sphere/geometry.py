"""The sphere, in the coordinate z = tan(θ/2)·e^{iφ}.

A tangent vector is a complex number, in the orthonormal frame along Re z and Im z.
"""

from typing import NamedTuple

from cdmc.kernel.geometry import Pair
from cdmc.vector.jit import inlined
from cdmc.vector.lanes import Lanes, fma, sqrt
from cdmc.vector.maths import arctan2


@inlined
def _overlap(one: Pair, other: Pair) -> Pair:
    """1 + conj(one)·other."""
    return fma(one[0], other[0], fma(one[1], other[1], 1.0)), fma(
        one[0], other[1], -one[1] * other[0]
    )


class Globe(NamedTuple):
    size: float  # the radius R
    flux_quanta: float  # 2Q

    def moved(self, place: Pair, drift: Pair, chi: Pair) -> Pair:
        """z′ = (z + w)/(1 − z̄w) is a rotation, and the way back is as long: no Jacobian."""
        wx, wy = (drift[0] + chi[0]) * (0.5 / self.size), (drift[1] + chi[1]) * (0.5 / self.size)
        x, y, (real, imag) = place[0] + wx, place[1] + wy, _overlap(place, (-wx, -wy))
        scale = 1.0 / fma(real, real, imag * imag)
        return fma(x, real, y * imag) * scale, fma(y, real, -x * imag) * scale

    def carried(self, vector: Pair, start: Pair, end: Pair) -> Pair:
        real, imag = _overlap(start, end)  # the frame turns by twice its angle
        scale = 2.0 * imag / fma(real, real, imag * imag)
        cosine, sine = fma(-imag, scale, 1.0), real * scale
        return fma(vector[0], cosine, -vector[1] * sine), fma(vector[0], sine, vector[1] * cosine)

    def vector_potential(self, place: Pair) -> Pair:
        return 0.0, 0.0  # it diverges at the far pole, so the rows K hold Im ∇L − A

    def flux(self, start: Pair, end: Pair) -> Lanes:
        real, imag = _overlap(start, end)
        return self.flux_quanta * arctan2(imag, real)

    def radius(self, place: Pair) -> Lanes:
        """Along the arc, like `distance`."""
        return self.distance(place, (0.0 * place[0], 0.0 * place[1]))

    def distance(self, one: Pair, other: Pair) -> Lanes:
        x, y, (real, imag) = one[0] - other[0], one[1] - other[1], _overlap(one, other)
        return 2 * self.size * arctan2(sqrt(fma(x, x, y * y)), sqrt(fma(real, real, imag * imag)))

    def at_edge(self, place: Pair) -> Lanes:
        return place[0] < place[0]
