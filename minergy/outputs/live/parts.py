"""The page is sent a run in parts that change at different rates. Arrays travel as base64."""

import base64
from typing import Any

import numpy as np

from minergy.common.escaping import visible
from minergy.common.event_kinds import Event
from minergy.common.phrases import first_few, number, shortened
from minergy.model.arrays import Integers
from minergy.outputs import event_text
from minergy.outputs.live.floor import PredictedFloor
from minergy.outputs.live.follower import Follower
from minergy.outputs.live.overview import Overview
from minergy.outputs.report.layout import positions
from minergy.outputs.report.thinning import drawable, has_brief_transient
from minergy.outputs.summary_text import setting_in_words
from minergy.outputs.verdict_text import findings
from minergy.recording.files.folder import RESUME
from minergy.recording.reading.network_status import NetworkStatus
from minergy.recording.reading.snapshot import AGENT_CONDITIONS, LINK_CONDITIONS, UNUSED, WORKING, Snapshot
from minergy.recording.summary import Summary
from minergy.recording.verdict.outcome import AGREED, DIVERGED, SPLIT

Part = dict[str, Any]
_MOST_LINKS = 8000
_MOST_WARNINGS = 20
_TRAIL_ROWS = 150
_CLOSE_ROWS, _CLOSE_VALUES = 500, 2**20


def network(follower: Follower) -> Part:
    """Build the part that never changes."""
    graph, settings, scenario = follower.scenario.graph, follower.settings, follower.scenario
    return {
        "name": _text(settings["name"]),
        "folder": _text(follower.folder.resolve().name),
        "setting": _text(setting_in_words(settings)),
        "step": settings["step"],
        "every": scenario.spec.record.every,
        "plannedRounds": settings["planned_rounds"],
        "dimension": settings["dimension"],
        "names": [_text(name, 120) for name in graph.names],
        "layout": _packed(positions(graph).T),
        "ignored": np.flatnonzero(~scenario.counted).tolist(),
        "leaders": [int(agent) for agent in scenario.plan.agents.leaders],
        "judged": "Largest error" if scenario.plan.signals else "Spread",
        "agentConditions": AGENT_CONDITIONS,
        "linkConditions": LINK_CONDITIONS,
    }


def progress(follower: Follower, floor: PredictedFloor | None) -> Part:
    """Build the status and the verdict."""
    status, summary, settings = follower.status, follower.summary(), follower.settings
    outcome = summary["outcome"] if summary else None
    bad = status in ("crashed", "failed") or outcome in (DIVERGED, SPLIT)
    remarks = [f"Error: {settings['error']}"] if settings["error"] else []
    if status == "crashed":
        again = " `minergy coordinate --resume` takes it up." if (follower.folder / RESUME).exists() else ""
        remarks.append(f"The run stopped without closing its recording.{again}")
    remarks += [f"{damage.capitalize()}." for damage in follower.damage]
    tone = "bad" if bad else "good" if outcome == AGREED else "open" if summary else "plain"
    return {
        "status": status,
        "tone": "plain" if _is_reading(follower) else tone,
        "verdict": _text(_verdict(follower, summary), 2000),
        "remarks": [_text(remark, 2000) for remark in remarks],
        "warnings": [_text(warning, 1000) for warning in (summary or settings)["warnings"][:_MOST_WARNINGS]],
        "lastRound": follower.playback.last,
        "shareRead": 1.0 if follower.caught_up else follower.playback.share_read,
        "tolerance": summary and summary["tolerance"],
        "resolution": summary and summary.get("resolution"),
        "floor": floor and floor.spread,
        "floorPending": bool(floor and floor.pending),
        "marks": [{"tone": tone, "round": now} for (tone, _), now in follower.marks.items()],
    }


def curves(follower: Follower, coordinate: int, close_to: int | None) -> Part | None:
    """Build the curves of the whole run, or of the rounds that lead up to `close_to`."""
    if not (whole := follower.overview):
        return None
    overview = whole if close_to is None else _close_up(follower, whole, close_to)
    (rounds, spread), states = overview.spread(), overview.states()
    times = np.multiply(rounds, follower.settings["step"], dtype=np.float64)
    passed, plane = whole.spread()[0], whole.states()[:, :2]
    everywhere = plane[..., :2]
    trailed = np.unique(np.linspace(0, len(passed) - 1, _TRAIL_ROWS * (whole.dimensions > 1), dtype=np.int64))
    return {
        "times": _packed(times),
        "spread": _packed(spread),
        "agents": overview.shown.tolist(),
        "states": [_packed(column) for column in states[:, min(coordinate, overview.dimensions - 1)].T],
        "signalMean": _packed(overview.signal_mean()[:, min(coordinate, overview.dimensions - 1)]),
        "dimensions": overview.dimensions,
        "briefTransient": close_to is None
        and len(times) > 200
        and not follower.scenario.plan.signals
        and has_brief_transient(times, spread),
        "trailRounds": _packed(passed[trailed]),
        "trails": _packed(plane[trailed, :, 2:]),
        "bounds": _packed(np.stack([end.reduce(everywhere, axis=(0, 2)) for end in (np.fmin, np.fmax)], 1)),
    }


def snapshot(follower: Follower, shown: Snapshot) -> Part:
    graph, used = follower.scenario.graph, np.flatnonzero(shown.links != UNUSED)
    drawn = _sample_links(shown, used)
    links: dict[str, Any] = {
        "senders": graph.senders,
        "receivers": graph.receivers,
        "conditions": shown.links,
        "sent": shown.sent,
        "lost": shown.lost,
        "latency": shown.latency,
    }
    working = used[shown.links[used] == WORKING]
    return {
        "round": shown.round,
        "spread": shown.spread,
        "state": _packed(drawable(shown.state[:4])),
        "estimate": _packed(drawable(shown.estimate[:4])),
        "places": _packed(drawable(shown.places[:2])),
        "conditions": shown.agents.tolist(),
        "reasons": {agent: _text(reason) for agent, reason in shown.reasons.items()},
        "links": {name: _packed(values[drawn]) for name, values in links.items()},
        "linksInUse": len(used),
        "linksWorking": len(working),
        "sent": int(shown.sent[working].sum()),
        "lost": int(shown.lost[working].sum()),
        "recentRounds": shown.recent_rounds,
        "knowsLoss": shown.knows_loss,
        "clocked": shown.clocked,
    }


def events(status: NetworkStatus) -> Part:
    """List the recent incidents, the latest first."""
    rows = [
        {
            "round": (first := group[0]).get("round"),
            "time": "" if first.get("time") is None else f"{number(first['time'], 8)} s",
            "tone": event_text.tone(first),
            "text": _text(event_text.headline(group), 160),
            "detail": _text("; ".join(filter(None, [_subjects(group), event_text.detail(first)]))),
        }
        for group in reversed(event_text.alike(event_text.incidents(status.recent)))
    ]
    return {"rows": rows, "listed": len(status.recent), "all": status.incidents}


def _subjects(group: list[Event]) -> str:
    """Name the agents or links that the headline only counts."""
    links = group[0].get("links", "all")
    several = len(group) > 1 or "groups" in group[0] or (links != "all" and len(links) > 1)
    return first_few(group, word=event_text.subject) if several else ""


def _is_reading(follower: Follower) -> bool:
    """Tell whether the verdict has to wait for the rest of the trace."""
    return not follower.caught_up and follower.settings["status"] == "running"


def _verdict(follower: Follower, summary: Summary | None) -> str:
    if _is_reading(follower):
        return "Reading the recording. The verdict comes once its newest round is reached."
    if summary:
        return findings(summary)
    if follower.status == "waiting":
        joined = len(follower.playback.events.status.joined)
        return f"Waiting for the start: {joined:,} of {follower.settings['agents']:,} agents have joined."
    return "No round was recorded." if follower.status == "crashed" else "Waiting for the first rounds."


def _close_up(follower: Follower, whole: Overview, last: int) -> Overview:
    plan, every = follower.scenario.plan, follower.scenario.spec.record.every
    count = int(np.clip(_CLOSE_VALUES // plan.agents.state.size, 10, _CLOSE_ROWS))
    stretches = follower.playback.rows(last - count * every, last)
    if (first := next(stretches, None)) is None:
        return whole
    overview = Overview(first, follower.scenario, whole.shown)
    for rows in stretches:
        overview.add(rows)
    return overview


def _sample_links(shown: Snapshot, used: Integers) -> Integers:
    """Pick as many links as a page can draw: up to half from the worst, and the rest spaced evenly."""
    if len(used) <= _MOST_LINKS:
        return used
    trouble = np.nan_to_num(shown.loss[used]) + (shown.links[used] != WORKING)
    worst = np.argsort(-trouble, kind="stable")[: min(_MOST_LINKS // 2, np.count_nonzero(trouble))]
    others = np.linspace(0, len(used) - 1, _MOST_LINKS - len(worst)).astype(np.int64)
    return used[np.union1d(worst, others)]


def _packed(values: Any) -> str:
    return base64.b64encode(np.asarray(values, "<f8").tobytes()).decode()


def _text(text: str, most: int = 300) -> str:
    return shortened(visible(text), most)
