"""Logs whose noise is what a scenario's sources give, so that a calibration must find those again."""

import numpy as np
import pytest

import minergy
from minergy.api.scenario import checked_of
from minergy.model.noise.streams import Noise
from tests.support import ring

PERIOD = 0.05


def white(std):
    return {"kind": "gaussian", "std": std}


def coloured(std, tau):
    return {"kind": "coloured", "std": std, "tau": tau}


def spikes(probability, scale, tail=3.0):
    return {"kind": "outliers", "probability": probability, "scale": scale, "tail": tail}


def about(source):
    """Equal to a source of that kind whose figures are within 10%."""
    return {key: value if key == "kind" else pytest.approx(value, rel=0.1) for key, value in source.items()}


def plan_of(noise, rounds=1, seed=1, **tables):
    return checked_of(minergy.Scenario(**ring(3, rounds, PERIOD, seed=seed, noise=noise, **tables))).plan


def readings(count, sensor, intensity=0.0, seed=1):
    """What an agent that starts at 10 and is not controlled would measure."""
    plan = plan_of({"sensor": sensor, "process": {"kind": "gaussian", "intensity": intensity}}, count, seed)
    noise, push = (Noise(plan, role).block(0, count)[:, 0, 0] for role in ("sensor", "process"))
    return 10 + PERIOD * np.cumsum(push) + noise


def write_log(folder, values, times=None, header="time (s),range", more=()):
    times = PERIOD * np.arange(len(values)) if times is None else times
    rows = (",".join(map(str, row)).replace("nan", "") for row in zip(times, values, *more, strict=True))
    (folder / "log.csv").write_text("\n".join([header, *rows]) + "\n", "utf-8")
    return folder / "log.csv"
