"""Distributions of counts, as arrays P(N = 0), P(N = 1), ..., and their convolution powers."""

import numpy as np
from scipy import fft

from reliplan.arrays import Floats
from reliplan.numerics.tolerances import CONVOLUTION_NOISE, NEGLIGIBLE_COUNT

# Up to this many products, direct convolution is quicker than the FFT.
_DIRECT = 250_000


def convolve(first: Floats, second: Floats) -> Floats:
    """Convolve two arrays of probabilities. What the FFT cannot tell from 0 is 0."""
    if len(first) * len(second) <= _DIRECT:
        return np.convolve(first, second)
    length = len(first) + len(second) - 1
    size = fft.next_fast_len(length, real=True)
    result = fft.irfft(fft.rfft(first, size) * fft.rfft(second, size), size)[:length]
    return np.where(result > CONVOLUTION_NOISE * result.max(), result, 0.0)


def as_distribution(probabilities: Floats) -> Floats:
    """Drop negative values and a negligible tail, and restore a total of 1."""
    last = np.flatnonzero(probabilities > NEGLIGIBLE_COUNT)[-1]
    kept = np.maximum(probabilities[: last + 1], 0.0)
    return np.asarray(kept / kept.sum())


def thinned_counts(counts: Floats, share: float) -> Floats:
    """Return the distribution of a count when each event is kept with this chance.

    Its generating function is the count's own at 1 - share + share z. The events up to the lowest
    count that matters give a binomial factor, and Horner's rule gives the rest.
    """
    if share >= 1:
        return counts
    least, one = int(np.argmax(counts > NEGLIGIBLE_COUNT)), np.array([1 - share, share])
    rest = counts[-1:]
    for chance in counts[least:-1][::-1]:
        rest = np.convolve(rest, one)
        rest[0] += chance
    return convolve(pooled_counts(one, least), rest)


def pooled_counts(counts: Floats, copies: int) -> Floats:
    """Return the distribution of the total count of independent copies, by repeated squaring.

    The result starts at a count of 0, so its length is at least the expected total.
    """
    total: Floats = np.ones(1)
    least = 0
    for digit in f"{copies:b}":
        least, total = 2 * least, convolve(total, total)
        if digit == "1":
            total = convolve(total, counts)
        kept = np.flatnonzero(total > NEGLIGIBLE_COUNT)
        least, total = least + int(kept[0]), total[kept[0] : kept[-1] + 1] / total.sum()
    pooled = np.zeros(least + len(total))
    pooled[least:] = total
    return pooled
