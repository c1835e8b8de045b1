"""This module describes what a run plays back in a line, so that a misread file shows at once."""

import numpy as np

from minergy.common.phrases import counted, number
from minergy.model.arrays import Floats


def describe_trace(name: str, delays: Floats) -> str:
    arrived = delays[~np.isnan(delays)]
    line = f"{name}: a trace of {counted(len(delays), 'message')}, {_share(delays)} lost"
    if not len(arrived):
        return line
    median = float(np.median(arrived))
    return f"{line}, median delay {f'{number(median)} s' if median >= 1 else f'{number(1000 * median)} ms'}"


def describe_readings(name: str, readings: Floats) -> str:
    """Describe recorded noise, in which NaN stands for a row with no value."""
    present = readings[~np.isnan(readings)]
    line = f"{name}: recorded noise of {counted(len(present), 'reading')}, {_share(readings)} missing"
    with np.errstate(over="ignore", invalid="ignore"):
        line += f", median {number(np.median(present))}, deviation {number(present.std())}"
        rising = len(present) > 9 and (np.diff(present) > 0).all()
    return f"{line}; they only rise, as a clock would" if rising else line


def _share(values: Floats) -> str:
    return f"{number(100 * np.isnan(values).mean(), 3)}%"
