"""Cross-checks find damage in a recording that has no manifest, by what its files say of one another."""

import contextlib
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from minergy.common.event_kinds import Event, is_scripted
from minergy.model.graph import Graph
from minergy.model.plan import Plan
from minergy.recording.files import folder as files
from minergy.recording.files import streams
from minergy.recording.files.event_log import parse_events
from minergy.recording.files.manifest import CUT, MISSING, UNREADABLE
from minergy.recording.summary import Summary
from minergy.recording.verdict.from_trace import as_recorded
from minergy.recording.writing.message_counts import MessageCounts
from minergy.scenario.checked import SCENARIO_FILE
from minergy.scenario.editing.saving import GRAPH_FILE
from minergy.scenario.schema.network import NetworkSpec
from minergy.scenario.topology.build import build_network

_IMPLAUSIBLE = 30  # expected losses and delays, of which a sound record cannot show none


class CrossChecks:
    def __init__(self, folder: Path, stored: Summary) -> None:
        self._folder, self._stored = folder, stored
        self._closed = stored["status"] not in ("running", "failed")
        """Whether every write must have been made; a run may have failed for want of room."""
        self._last = streams.last_round(folder / files.TRACE)
        self._events: list[Event] = []
        self._tables: dict[str, Any] = {}
        self._graph: Graph | None = None

    def faults(self) -> dict[str, str]:
        """Return what is wrong, by the file's name."""
        checks: dict[str, Callable[[], bool]] = {
            GRAPH_FILE: self._graph_is_whole,
            files.EVENTS: self._events_are_whole,
            SCENARIO_FILE: self._scenario_is_whole,
            files.TRACE: self._trace_is_whole,
            files.DELIVERIES: self._deliveries_are_whole,
            files.OFFSETS: self._offsets_are_whole,
            files.LATENCIES: lambda: not (self._closed and streams.is_torn(self._folder / files.LATENCIES)),
            files.LINKS: lambda: not self._closed or bool(streams.read_table(self._folder / files.LINKS)),
            files.AGENTS: lambda: not self._closed or bool(streams.read_table(self._folder / files.AGENTS)),
            **{name: (self._folder / name).is_file for name in self._stored.get("plug_in_files", ())},
        }
        found: dict[str, str] = {}
        for name, is_whole in checks.items():
            try:
                fault = None if is_whole() else CUT
            except (OSError, ValueError, LookupError, TypeError):
                fault = UNREADABLE
            if fault:
                found[name] = fault if (self._folder / name).exists() else MISSING
        return found

    def _graph_is_whole(self) -> bool:
        self._graph = build_network(NetworkSpec(file=GRAPH_FILE), self._folder, 0)
        return bool(self._graph.agents == self._stored["agents"])

    def _events_are_whole(self) -> bool:
        self._events = parse_events((self._folder / files.EVENTS).read_bytes())
        kinds = {event["event"] for event in self._events}
        return "ended" in kinds if self._closed else "started" in kinds or not self._last

    def _scenario_is_whole(self) -> bool:
        """Check the tables against the marks that they left on the run. Nothing else shows a lost end."""
        text, stored = (self._folder / SCENARIO_FILE).read_text("utf-8"), self._stored
        tables = self._tables = tomllib.loads(text)
        counted = stored.get("messages", {}) if stored["backend"] == "simulate" else {}
        plain_graph = self._graph and not self._graph.attributes
        marks = {
            ("events",): any(map(is_scripted, self._events)),
            ("formation",): (self._folder / files.OFFSETS).exists(),
            ("leader",): stored.get("leader"),
            ("links", "override", "events"): plain_graph and (counted.get("lost") or counted.get("stale")),
        }
        explained = all(any(map(tables.get, keys)) for keys, marked in marks.items() if marked)
        required = ("network", "file"), ("time", "mode"), ("protocol", "name")
        return explained and all(key in tables.get(table, ()) for table, key in required)

    def _trace_is_whole(self) -> bool:
        trace, every = self._folder / files.TRACE, self._tables.get("record", {}).get("every", 1)
        if self._stored["status"] == "running":  # a crash leaves the deliveries one write ahead at most
            reached = streams.last_steps(self._folder / files.DELIVERIES).start
            return trace.exists() and bool(streams.last_round(trace) + every >= reached)
        return bool(self._last + (0 if self._closed else every - 1) >= self._stored["rounds"])

    def _deliveries_are_whole(self) -> bool:
        """Check the deliveries against the run's counts, as a step that they lack reads as flawless."""
        path, stored = self._folder / files.DELIVERIES, self._stored
        if stored["status"] == "running":
            gap = self._last - streams.last_steps(path).stop
            if gap <= 0 or files.is_growing(self._folder):
                return True
            if not path.exists() or streams.is_torn(path):
                return False
            if not (plan := self._plan()):
                return True
            loss, delay = plan.impairments.loss, plan.impairments.delay.delay
            flaws = loss.loss / np.fmax(loss.burst, 1) + (delay >= plan.step)
            return bool(gap * flaws.sum() < _IMPLAUSIBLE)
        if streams.last_steps(path).stop >= stored["rounds"] or not self._graph:
            return True
        counts = MessageCounts(self._graph, stored, streams.read_steps(path, stored, stored["rounds"]))
        found, said = counts.messages(), stored["messages"]
        torn = self._closed and streams.is_torn(path)
        return not torn and found["used"] <= said["used"] and found["stale"] >= said["stale"]

    def _offsets_are_whole(self) -> bool:
        if (path := self._folder / files.OFFSETS).exists():
            return bool(streams.read_table(path))
        return not ("formation" in self._tables and (plan := self._plan()) and plan.agents.offsets.any())

    def _plan(self) -> Plan | None:
        with contextlib.suppress(ValueError, OSError, LookupError):
            return as_recorded(self._folder, (self._folder / SCENARIO_FILE).read_text("utf-8"))[0].plan
        return None
