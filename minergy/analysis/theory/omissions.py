"""This gathers what a plan's law, links, noise and agents say that the linear theory leaves out."""

from collections.abc import Iterable

from minergy.analysis.laws import has_theory, theory_of
from minergy.analysis.theory.simplified_plans import has_decaying_gain
from minergy.common.phrases import in_words
from minergy.model.laws import BUILT_IN
from minergy.model.laws.link_timeout import times_out_in_gaps
from minergy.model.noise.size import sources_in_use
from minergy.model.omission import NOISE, VALUE, Omission
from minergy.model.plan import Plan
from minergy.model.plants.stand_ins import simulates_plants
from minergy.recording.verdict.target import target_of
from minergy.recording.verdict.twist import may_twist

_PLANT = Omission("the plant")
# Near agreement the controls are small, so the limit has no say in the last of the decay.
_SPEED_LIMIT = Omission("the speed limit", NOISE | VALUE, may_destabilise=False)
_LIMITS = Omission("the vehicles' limits", NOISE | VALUE)
_WRAP = Omission("the wrap of angles that lie far apart", NOISE | VALUE, may_destabilise=False)
# These two spoil no figure that a simulation could mend.
_HARDWARE = Omission("the hardware", frozenset(), averages_out=True, may_destabilise=False)
_REAL_TIME = Omission("the latency of real time", frozenset(), averages_out=True, may_destabilise=False)
_GAIN_DECAY = Omission("the decay of the gain", may_destabilise=False)
_TIMEOUTS = Omission("giving up links that are only lossy", may_destabilise=False)
_IGNORING = Omission("ignoring some agents", may_destabilise=False)


def omissions(plan: Plan, *, ignoring: bool = False) -> list[Omission]:
    """List them in the order in which users are told."""
    law, name = theory_of(plan), plan.protocol
    of_noise = filter(None, {source.omission(plan.step) for _, source in sources_in_use(plan)})
    unknown = f"the law {name}" if name in BUILT_IN else "the plug-in law"
    found = [
        not has_theory(plan) and Omission(unknown + " on these vehicles" * bool(plan.vehicles)),
        simulates_plants(plan) and _PLANT,
        *(one.omission(plan) for one in plan.impairments if one.follows_motion),
        target_of(plan).omission,
        plan.vehicles.have_limits and _LIMITS
        if plan.vehicles
        else plan.agents.have_speed_limit and _SPEED_LIMIT,
        may_twist(plan) and _WRAP,
        plan.agents.has_hardware and _HARDWARE,
        *(one.omission(plan) for one in plan.impairments if not one.follows_motion),
        has_decaying_gain(plan) and _GAIN_DECAY,
        times_out_in_gaps(plan) and _TIMEOUTS,
        *law.omissions(),
        plan.realtime and _REAL_TIME,
        ignoring and _IGNORING,
        *law.noise_omissions(),
        *sorted(of_noise, key=lambda one: one.noun, reverse=True),
    ]
    return [left for one in found if isinstance(one, Omission) and (left := law.narrowed(one))]


def spoilt_by(left_out: Iterable[Omission]) -> frozenset[str]:
    return frozenset[str]().union(*(one.spoils for one in left_out))


def nouns(left_out: Iterable[Omission]) -> str:
    return in_words([one.noun for one in left_out])
