"""A local minimum of a function of one variable, by Brent's method."""

from collections.abc import Callable

from scipy.optimize import minimize_scalar


def local_minimum(
    function: Callable[[float], float], low: float, high: float, tolerance: float
) -> float:
    """Locate a minimum to within the absolute `tolerance`, plus 3e-8 of the interval's width.

    The function is called only within the interval, and with plain floats.
    """
    middle, half = (low + high) / 2, (high - low) / 2

    # SciPy adds a tolerance relative to its variable, so that is measured from the middle.
    def place(offset: float) -> float:
        return float(min(max(middle + offset, low), high))

    found = minimize_scalar(
        lambda offset: function(place(offset)),
        bounds=(-half, half),
        method="bounded",
        options={"xatol": tolerance},
    )
    return place(found.x)
