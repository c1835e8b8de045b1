"""A scalar filter's Riccati equation has a fixed point in closed form."""

from typing import Any


def steady_covariance(information: Any, drive: Any, step: float) -> Any:
    """Return the fixed point of `P <- P / (1 + h J P) + h B²`, from `J` and `B`."""
    half = step * drive**2 / 2
    return half + (half**2 + drive**2 / information) ** 0.5
