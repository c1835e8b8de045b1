"""What a scenario holds that the linear theory leaves out, and which figures each thing spoils."""

import math

import numpy as np

from minergy.model.impairments import whole_rounds
from minergy.model.laws import ADMM, BUILT_IN, FILTERED
from minergy.model.noise_size import sine_angle, sources_in_use
from minergy.model.plan import Plan
from minergy.model.plants.stand_ins import simulates_plants
from minergy.scenario.resolution.link_timeout import forgets_in_gaps
from minergy.scenario.resolution.robots import has_fence

SPREAD = frozenset({"floor", "settling_time"})
NOISE = SPREAD | {"disagreement", "offset", "drift", "wander", "bound"}
VALUE = frozenset({"consensus", "error"})
EVERYTHING = NOISE | VALUE | {"stable", "rate", "spectrum"}
UNEVEN = "the differences between links"
Omissions = dict[str, frozenset[str]]


def omissions(plan: Plan, *, ignoring: bool = False) -> Omissions:
    """Each as a noun. Hardware and real time spoil no figure that a simulation could mend."""
    links, sources = plan.links, [source for _, source in sources_in_use(plan)]
    shortest, longest = (
        whole_rounds(np.maximum(0, links.delay + way * links.jitter), plan.step) for way in (-1, 1)
    )
    outliers = [source["tail"] for source in sources if source["kind"] == "outliers"]
    sines = [math.sin(sine_angle(source, plan.step)) for source in sources if source["kind"] == "sine"]
    present = {
        "the plug-in law": (plan.protocol not in BUILT_IN, EVERYTHING),
        "the plant": (simulates_plants(plan), EVERYTHING),
        "the links' range": (plan.has_range, EVERYTHING),
        "the leader's route": (plan.agents.leaders, EVERYTHING),
        # Near agreement the controls are small, so the limit has no say in the last of the decay.
        "the speed limit": (plan.agents.have_speed_limit, NOISE | VALUE),
        "the hardware": (plan.agents.has_hardware, frozenset[str]()),
        "loss": (np.any((links.loss > 0) & (links.loss < 1)), EVERYTHING),
        "jitter": (np.any((shortest != longest) & (links.loss < 1)), EVERYTHING),
        "the link trace": (links.traced.any(), EVERYTHING),
        "quantisation": (links.quantum.any(), NOISE | VALUE),
        "events": (has_events(plan), EVERYTHING),
        "the decay of the gain": (has_decaying_gain(plan), EVERYTHING),
        "giving up links that are only lossy": (forgets_in_gaps(plan), EVERYTHING),
        UNEVEN: (is_uneven(plan), EVERYTHING),
        "the latency of real time": (plan.realtime, frozenset[str]()),
        "ignoring some agents": (ignoring, EVERYTHING),
        "noise under push-sum": (plan.protocol == "push-sum" and sources, NOISE),
        "heavy-tailed outliers": (min(outliers, default=3) <= 2, NOISE),
        "a sine in time with the rounds": (any(abs(sine) < 1e-9 for sine in sines), NOISE),
    }
    return {name: figures for name, (found, figures) in present.items() if found}


def spoilt_by(left_out: Omissions) -> frozenset[str]:
    return frozenset[str]().union(*left_out.values())


def has_events(plan: Plan) -> bool:
    return len(plan.epochs) > 1 or not (plan.links.intact.all() and plan.agents.up.all())


def follows_its_motion(plan: Plan) -> bool:
    """Whether the outcome depends on where the agents get to, by a range, a leader or a fence."""
    return plan.has_range or bool(plan.agents.leaders) or has_fence(plan)


def has_decaying_gain(plan: Plan) -> bool:
    return plan.protocol in ("laplacian", "metropolis") and bool(plan.agents.parameters.column("decay").any())


def is_uneven(plan: Plan) -> bool:
    """Whether `Cascade` has to take one `alpha`, `leak` and delay for several, or to drop a link of admm."""
    if plan.protocol not in FILTERED:
        return False
    links, given = plan.links, plan.agents.parameters
    settings = (
        given.column("alpha"),
        given.column("leak"),
        whole_rounds(links.delay, plan.step)[links.loss < 1],
    )
    return any(len(np.unique(one)) > 1 for one in settings) or (
        plan.protocol == ADMM and links.loss.max(initial=0) == 1
    )
