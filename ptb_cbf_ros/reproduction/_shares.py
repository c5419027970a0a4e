"""How a Bayesian safe set compares with the true one."""

from ptb_cbf_ros.foundation import Mask


def shares(bayesian: Mask, true: Mask) -> tuple[float, float]:
    """The share of the true set that it keeps, and the share of its own that is truly unsafe."""
    kept, unsafe = (bayesian & true).sum(), (bayesian & ~true).sum()
    return float(kept / true.sum()), float(unsafe / max(bayesian.sum(), 1))
