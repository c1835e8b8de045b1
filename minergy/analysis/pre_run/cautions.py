"""These warn of a scenario whose run would not be the problem that its author posed."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from minergy.analysis.calibration.motion import moving_log_warnings
from minergy.analysis.laws import theory_on_integrators
from minergy.analysis.pre_run.robot_cautions import robot_cautions
from minergy.common.cautions import Caution, doubts_among
from minergy.common.errors import InputError
from minergy.model.arrays import Flags
from minergy.model.laws import BUILT_IN
from minergy.model.links.delay import whole_rounds
from minergy.model.links.radio import channel_of
from minergy.model.messages import MessageLayout
from minergy.model.noise.size import sources_in_use
from minergy.model.plan import Plan
from minergy.scenario.checked import CheckedScenario
from minergy.scenario.resolution.timing import DEFAULT_STEP
from minergy.tracer import program

_MOST_ROUNDING = 1.5


def cautions(scenario: CheckedScenario, played: Plan) -> list[Caution]:
    """List them all. `played` is the scenario's plan with its delays as the back end will play them."""
    plan = scenario.plan
    chosen = step_cautions(plan) if scenario.spec.time.step is None else []
    return [
        *(Caution("file in doubt", note=note) for note in doubts_among(scenario.notes)),
        *_delay_cautions(plan, played),
        *chosen,
        *theory_on_integrators(plan).cautions(scenario),
        *moving_log_warnings(plan),
        *robot_cautions(scenario),
        *_tracing_cautions(plan),
        *_link_trace_cautions(plan),
        *_radio_cautions(plan),
        *_signal_cautions(plan, scenario.counted),
    ]


def _signal_cautions(plan: Plan, counted: Flags) -> Iterator[Caution]:
    """Warn of a law that will lose the signals' mean, and name one that will not."""
    if not (plan.signals and (law := BUILT_IN.get(plan.protocol))):
        return
    if ignored := [plan.agents.names[at] for at in np.flatnonzero(~counted & plan.agents.up[:, -1])]:
        yield Caution("ignored signals", agents=ignored, law=plan.protocol)
    if not (cause := law.mean_spoiler(plan)):
        return
    keeping = []
    for name, other in BUILT_IN.items():
        if other.keeps_mean_under_loss and not other.mean_spoiler(plan):
            with suppress(InputError):
                other.check(plan)
                keeping.append(name)
    yield Caution(
        "walks away", law=plan.protocol, cause=cause, other=keeping[-1] if keeping else None, none=not keeping
    )


def _radio_cautions(plan: Plan) -> Iterator[Caution]:
    if not ((radio := plan.impairments.radio.settings) and (channel := channel_of(plan))):
        return
    if plan.step < radio.fitting_step * (1 - 1e-9):
        yield Caution(
            "channel overloaded",
            step=plan.step,
            load=radio.fitting_step / plan.step,
            limit="the duty cycle" if radio.is_duty_bound else "the channel",
            at_worst=channel.by_round,
            fitting=radio.advised_step,
        )
    if radio.queued and radio.takes_turns:
        yield Caution("messages replaced", law=plan.protocol)
    if channel.is_approximate:
        yield Caution("csma by neighbourhood")


def _tracing_cautions(plan: Plan) -> list[Caution]:
    try:
        if plan.protocol not in BUILT_IN and program.opts_in(plan.protocol):
            program.trace(plan)
    except program.TraceError as error:
        return [Caution("not traced", law=plan.protocol, reason=str(error))]
    return []


def _link_trace_cautions(plan: Plan) -> list[Caution]:
    skips = plan.impairments.trace.active and MessageLayout.of(plan).may_keep_silent
    return [Caution("trace by round", law=plan.protocol)] if skips else []


def sized_per_sample(plan: Plan) -> list[str]:
    """Name the keys of the noise whose intensity depends on the step."""
    keys = [f"noise.{role}" for role, source in sources_in_use(plan) if source.is_sized_per_sample]
    return list(dict.fromkeys(keys))


def step_cautions(plan: Plan) -> list[Caution]:
    """Warn of a step that the user did not give. They may count on the documented default alone."""
    if plan.step == DEFAULT_STEP or not (keys := sized_per_sample(plan)):
        return []
    return [
        Caution("step chosen", step=plan.step, usual=DEFAULT_STEP, keys=keys, factor=plan.step / DEFAULT_STEP)
    ]


def _delay_cautions(plan: Plan, played: Plan) -> list[Caution]:
    """Warn of a step that stretches a delay. Jitter and traces count by their mean."""
    if not plan.impairments.longest_delay:
        return []
    links, spots = plan.impairments, (np.arange(32) + 0.5) / 16 - 1
    asked, got = np.zeros((2, len(plan.links.keys)))
    settings = np.column_stack([links.delay.delay, played.impairments.delay.delay, links.delay.jitter])
    for trace, rows in links.trace.trace:
        traced = np.zeros(1) if trace is None else trace[~np.isnan(trace)]
        if len(traced):
            kinds, index = np.unique(settings[rows], axis=0, return_inverse=True)
            samples = np.quantile(traced, (spots + 1) / 2) + kinds[:, 2:] * spots
            asked[rows] = np.maximum(0, kinds[:, :1] + samples).mean(axis=1)[index.ravel()]
            rounds = whole_rounds(np.maximum(0, kinds[:, 1:2] + samples), plan.step)
            got[rows] = rounds.mean(axis=1)[index.ravel()] * plan.step
    stretched = np.flatnonzero((got > _MOST_ROUNDING * asked * (1 + 1e-9)) & ~links.loss.total)
    if not stretched.size:
        return []
    worst = stretched[np.argmin(asked[stretched])]
    others = f"{len(stretched):,}" if np.ptp(asked[stretched]) else None
    return [Caution("delay stretched", step=plan.step, asked=asked[worst], played=got[worst], links=others)]
