"""Motion in a uniform field without the small-angle approximation, in forms that lose no digits as it vanishes."""

from variator.tracking.kernels.coordinates import DELTA, PX, PY, Number, Particle
from variator.tracking.kernels.elements.series import arctangent_ratio
from variator.tracking.kernels.jets import sqrt
from variator.tracking.kernels.jit import formula


@formula
def forward_momentum(r: Particle) -> Number:
    return sqrt((1 + r[DELTA]) * (1 + r[DELTA]) - r[PX] * r[PX] - r[PY] * r[PY])


@formula
def along_arc(h: float, gain: Number, pz: Number, r: Particle) -> tuple[Number, Number]:
    """When px grows by h · `gain`: the gain in pz, and the angle turned towards −x, both over h."""
    px, after = r[PX], r[PX] + h * gain
    level = px * px + pz * pz
    pz_after = sqrt(level - after * after)
    pz_gain = (0 - gain) * (px + after) / (pz + pz_after)
    # tan(θ/4) = sin θ / (1 + cos θ + √(2 + 2 cos θ))
    raised = level + px * after + pz * pz_after
    quarter = (px * pz_gain - gain * pz) / (raised + sqrt(2 * level * raised))
    return pz_gain, 4 * quarter * arctangent_ratio((h * h) * quarter * quarter)
