"""Random numbers from a counter, by SplitMix64 (Steele, Lea and Flood 2014).

The k-th number depends on k alone, so a loop that draws many of them vectorises.
"""

import numpy as np

from robust2.arrays import Floats, Words
from robust2.bart.compiling import inlined
from robust2.bart.special import normal_quantile

_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)


@inlined
def uniform_at(counter: np.uint64) -> float:
    """A number strictly between 0 and 1."""
    bits = counter * _STEP
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND
    bits ^= bits >> np.uint64(31)
    return (np.float64(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52


@inlined
def fill_uniform(counter: Words, out: Floats, count: int) -> None:
    first = counter[0]
    for i in range(count):
        out[i] = uniform_at(first + np.uint64(i))
    counter[0] = first + np.uint64(count)


@inlined
def fill_normal(counter: Words, out: Floats, count: int) -> None:
    fill_uniform(counter, out, count)
    for i in range(count):
        out[i] = normal_quantile(out[i])
