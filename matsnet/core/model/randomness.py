"""Random numbers as pure functions of where they are used.

A draw is named by a path such as (seed, purpose, context, trial, group, local arm, sweep), and
SplitMix64 hashes that path to 64 bits. Nothing has a position in a stream, so a restarted agent has
no generator to restore, and the order in which processes run cannot change a draw.

Everything from `branch` down is also compiled by the fast engine: keep to what numba supports.
"""

import math
from enum import IntEnum

MASK = 2**64 - 1
GOLDEN = 0x9E3779B97F4A7C15


class Purpose(IntEnum):
    POSTERIOR = 1
    TIE = 2
    REWARD = 3
    NETWORK = 4
    INSTANCE = 5
    WORLD = 6
    CONTEXT = 7
    BASELINE = 8


def stream(seed: int, purpose: Purpose, *path: int) -> int:
    """The 64 bits at the end of a path."""
    bits = branch(GOLDEN, seed)
    for index in (purpose, *path):
        bits = branch(bits, index)
    return bits


def branch(bits: int, index: int) -> int:
    """Output number `index` of the SplitMix64 generator whose state is `bits`."""
    x = (bits + index * GOLDEN) & MASK
    x = ((x ^ (x >> 30)) * 0xBF58476D1CE4E5B9) & MASK
    x = ((x ^ (x >> 27)) * 0x94D049BB133111EB) & MASK
    return x ^ (x >> 31)


def uniform(bits: int) -> float:
    """Uniform on the open interval (0, 1)."""
    return ((bits >> 12) + 0.5) * 2.0**-52


def _ziggurat_edges() -> list[float]:
    """Right edges of 256 layers of equal area under exp(−x²/2), from the base up."""
    tail = 3.6541528853610088
    height = math.exp(-0.5 * tail * tail)
    area = tail * height + math.sqrt(math.pi / 2) * math.erfc(tail / math.sqrt(2))
    edges = [area / height, tail]
    while len(edges) < 256:
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    return [*edges, 0.0]


EDGES = _ziggurat_edges()


def normal(bits: int) -> float:
    """Standard normal, by Marsaglia and Tsang's ziggurat."""
    layer = bits & 255
    x = (2.0 * uniform(bits) - 1.0) * EDGES[layer]
    return x if abs(x) < EDGES[layer + 1] else _normal_at_the_edge(bits)


def _normal_at_the_edge(bits: int) -> float:
    while True:
        layer = bits & 255
        outer, inner = EDGES[layer], EDGES[layer + 1]
        x = (2.0 * uniform(bits) - 1.0) * outer
        if abs(x) < inner:
            return x
        if layer == 0:
            return math.copysign(_normal_beyond(bits, inner), x)
        low, high = math.exp(-0.5 * outer * outer), math.exp(-0.5 * inner * inner)
        if low + uniform(branch(bits, 1)) * (high - low) < math.exp(-0.5 * x * x):
            return x
        bits = branch(bits, 2)


def _normal_beyond(bits: int, edge: float) -> float:
    while True:
        excess = -math.log(uniform(branch(bits, 1))) / edge
        if -2.0 * math.log(uniform(branch(bits, 2))) > excess * excess:
            return edge + excess
        bits = branch(bits, 3)


def gamma(bits: int, shape: float) -> float:
    """Gamma with unit scale, by Marsaglia and Tsang's method."""
    boost = 1.0
    if shape < 1.0:
        boost = math.exp(math.log(uniform(branch(bits, 4))) / shape)
        shape += 1.0
    d = shape - 1.0 / 3.0
    width = 1.0 / math.sqrt(9.0 * d)
    while True:
        x = normal(branch(bits, 1))
        root = 1.0 + width * x
        if root > 0.0:
            v, u = root * root * root, uniform(branch(bits, 2))
            if u < 1.0 - 0.0331 * (x * x) * (x * x):
                return boost * d * v
            if math.log(u) < 0.5 * x * x + d * (1.0 - v + math.log(v)):
                return boost * d * v
        bits = branch(bits, 3)


def poisson(bits: int, mean: float) -> float:
    """Poisson: by inversion for small means, else by Hörmann's transformed rejection."""
    if mean < 10.0:
        count, mass = 0.0, math.exp(-mean)
        left = uniform(bits) - mass
        while left > 0.0 and mass > 0.0:
            count += 1.0
            mass *= mean / count
            left -= mass
        return count
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = 0.02483 * b - 0.059
    while True:
        u = uniform(branch(bits, 1)) - 0.5
        margin = 0.5 - abs(u)
        count = ((2.0 * a / margin + b) * u + mean + 0.43) // 1.0
        if count >= 0.0:
            hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / (margin * margin) + b)
            log_mass = count * math.log(mean) - mean - math.lgamma(count + 1.0)
            if math.log(uniform(branch(bits, 2)) * hat) <= log_mass:
                return count
        bits = branch(bits, 3)
