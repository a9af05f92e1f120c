"""A made-up series of ten-minute winds, for trying things out where there is no mast."""

import math

from matsnet.core.model.randomness import Purpose, branch, normal, stream
from matsnet.scenarios.domains.wind.files.site import Wind
from matsnet.scenarios.domains.wind.schema import GeneratedWindSection

ROWS_A_DAY = 144
MEMORY_ROWS = 200
"""The weather forgets itself in about a day and a half."""
DRIFT = 0.8
"""The mean wind vector, in standard deviations of one component. More gives a narrower rose."""


def generated_wind(section: GeneratedWindSection) -> list[Wind]:
    """The wind vector's two components wander about their means, which gives speeds close to a Rayleigh's."""
    key, kept = stream(section.seed, Purpose.INSTANCE), math.exp(-1 / MEMORY_ROWS)
    shocks = (
        complex(normal(branch(key, 2 * row)), normal(branch(key, 2 * row + 1)))
        for row in range(section.days * ROWS_A_DAY + 1)
    )
    wander, vectors = next(shocks), []
    for shock in shocks:
        wander = kept * wander + math.sqrt(1 - kept * kept) * shock
        vectors.append(DRIFT + wander)
    scale = section.mean_speed * len(vectors) / math.fsum(map(abs, vectors))
    winds = []
    for vector in vectors:
        direction = section.prevailing_direction + math.degrees(math.atan2(vector.imag, vector.real))
        winds.append(Wind(round(direction, 1) % 360, round(scale * abs(vector), 2), None))
    return winds
