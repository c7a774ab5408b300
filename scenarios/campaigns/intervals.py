"""Confidence intervals that hold for any sample size, however small."""

from scipy import special

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2


def share_bounds(hits: int, trials: int, tail: float = _TAIL) -> list[float]:
    """Clopper and Pearson's bounds on a probability. Each is wrong with a chance up to `tail`."""
    low = special.betaincinv(hits, trials - hits + 1, tail) if hits else 0.0
    high = special.betaincinv(hits + 1, trials - hits, 1 - tail) if hits < trials else 1.0
    return [float(low), float(high)]


def rate_bounds(events: int, exposure: float, tail: float = _TAIL) -> list[float]:
    """Garwood's bounds on the rate of a Poisson process."""
    low = special.gammaincinv(events, tail) if events else 0.0
    return [float(low) / exposure, float(special.gammaincinv(events + 1, 1 - tail)) / exposure]


def median_ranks(count: int) -> tuple[int, int] | None:
    """The places, from 0, of the sorted values that bound the median. None for too few values."""
    low = min(int(special.bdtrik(_TAIL, count, 0.5)) + 1, count) if count > 5 else -1
    while low >= 0 and special.bdtr(low, count, 0.5) > _TAIL:
        low -= 1
    return (low, count - 1 - low) if low >= 0 else None
