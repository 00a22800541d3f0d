"""Random numbers for compiled kernels. A stream is one 64-bit state, so there can be many."""

import math

import numpy as np
from numba import uint64

from ratchetopt._runtime import inlined, subroutine

Bits = np.uint64
# The spacing of uniform draws.
UNIT = 2.0**-53

# The ziggurat of Marsaglia and Tsang (2000) covers exp(-x²/2) with layers of equal area. With 256
# of them, the lowest reaches to this x and takes the tail with it.
_LAYERS, _TAIL = 256, 3.6541528853610088


def _layer_widths() -> np.ndarray:
    height = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    widths = [area / height, _TAIL]
    while len(widths) < _LAYERS:
        height += area / widths[-1]
        widths.append(math.sqrt(-2 * math.log(height)))
    return np.array([*widths, 0.0])


_WIDTHS = _layer_widths()
_HEIGHTS = np.exp(-(_WIDTHS**2) / 2)


@subroutine
def random_bits(state: Bits) -> tuple[Bits, Bits]:
    """SplitMix64 (Steele, Lea and Flood, 2014): the next state, and 64 random bits."""
    state = uint64(state + uint64(0x9E3779B97F4A7C15))
    bits = (state ^ (state >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> uint64(27))) * uint64(0x94D049BB133111EB)
    return state, bits ^ (bits >> uint64(31))


@subroutine
def uniform(state: Bits) -> tuple[Bits, float]:
    """The next state, and a draw from [0, 1)."""
    state, bits = random_bits(state)
    return state, np.int64(bits >> uint64(11)) * UNIT


@subroutine
def _layer_and_point(state: Bits) -> tuple[Bits, Bits, float]:
    state, bits = random_bits(state)
    layer = bits & uint64(_LAYERS - 1)
    return state, layer, ((np.int64(bits) >> 11) + 0.5) * (2 * UNIT) * _WIDTHS[layer]


@subroutine
def _outside_the_core(state: Bits, layer: Bits, x: float) -> tuple[Bits, float]:
    """The rest of `gaussian`, for the 1.5% of draws that may lie above the curve."""
    while abs(x) >= _WIDTHS[layer + uint64(1)]:
        state, draw = uniform(state)
        while layer == 0:
            state, second = uniform(state)
            beyond = -math.log(1 - draw) / _TAIL
            if -2 * math.log(1 - second) > beyond * beyond:
                return state, math.copysign(_TAIL + beyond, x)
            state, draw = uniform(state)
        low, high = _HEIGHTS[layer], _HEIGHTS[layer + uint64(1)]
        if low + draw * (high - low) < math.exp(-0.5 * x * x):
            break
        state, layer, x = _layer_and_point(state)
    return state, x


@inlined
def gaussian(state: Bits) -> tuple[Bits, float]:
    """The next state, and a draw of mean 0 and variance 1."""
    state, layer, x = _layer_and_point(state)
    if abs(x) < _WIDTHS[layer + uint64(1)]:
        return state, x
    return _outside_the_core(state, layer, x)
