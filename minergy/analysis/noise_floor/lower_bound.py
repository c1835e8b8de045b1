"""No law can go below this disagreement, even one that sees every measurement at once."""

import numpy as np

from minergy.model.arrays import Flags
from minergy.model.noise.size import intensities
from minergy.model.plan import Plan
from minergy.model.plants.stand_ins import simulates_plants
from minergy.model.riccati import steady_covariance
from minergy.recording.verdict.twist import may_twist


def lower_bound(plan: Plan, counted: Flags) -> float | None:
    """Return `(1 − 1/n) Σ P_j` over all coordinates, with `P_j` the error of the best prediction of `x_j`.

    It counts Gaussian noise alone: other noise, loss and delay can only add to it. None for a plant, which
    may keep still by itself, and for angles that wrap.
    """
    if simulates_plants(plan) or plan.vehicles or may_twist(plan):
        return None
    process, sensor, link = (
        intensities(plan, role, only_gaussian=True) for role in ("process", "sensor", "link")
    )
    links, judged = plan.links, counted & plan.agents.up[:, -1]
    with np.errstate(divide="ignore"):
        information = 1 / sensor
        if not plan.share_measurement:  # each listener then has a look of its own
            seen = plan.impairments.working(plan.impairments.cuts.intact.max(axis=1))
            information = information + np.bincount(links.senders[seen], 1 / link[seen], len(sensor))
    errors = steady_covariance(information, np.sqrt(process), plan.step)[judged]
    return plan.dimension * float(errors.sum()) * (1 - 1 / len(errors)) if len(errors) else None
