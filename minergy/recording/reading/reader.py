"""A recording reads a run's folder: finished, still growing, or left by a crash. It runs no plug-in.

Every command reads through it. Whatever rests on a damaged file is refused, except that an unfinished run is
read as far as it is whole.
"""

import json
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from minergy.common.cautions import Words
from minergy.common.errors import InputError
from minergy.common.escaping import as_json
from minergy.common.event_kinds import Event
from minergy.model.arrays import Floats
from minergy.model.graph import Graph
from minergy.recording.blocks import Steps
from minergy.recording.files import folder as files
from minergy.recording.files import manifest, staging, streams
from minergy.recording.files.event_log import parse_events
from minergy.recording.files.streams import Rows
from minergy.recording.reading.cross_checks import CrossChecks
from minergy.recording.summary import Summary
from minergy.recording.verdict.corrections import corrected, held_to_theory
from minergy.recording.verdict.from_trace import as_recorded, summary_so_far, upgraded, with_default_settings
from minergy.recording.verdict.running_verdict import Verdict
from minergy.recording.writing.message_counts import MessageCounts
from minergy.scenario.checked import SCENARIO_FILE
from minergy.scenario.editing.saving import GRAPH_FILE
from minergy.scenario.schema.network import NetworkSpec
from minergy.scenario.signal_file import SIGNAL_FILE
from minergy.scenario.topology.build import build_network

_KNOWN_AT_THE_START = {"status", "backend", "mode", "step", "agents", "links", "dimension"}
_GROWING = (files.TRACE, files.DELIVERIES, files.LATENCIES, files.EVENTS, files.PROGRESS)


class Recording:
    def __init__(self, folder: Path, words: Words = repr, *, locked: bool = False) -> None:
        """Open a folder. `locked` says that the caller holds its lock, so that shows no live writer.

        `words` is for a caller who shows the warnings, to which a run that crashed may add one.
        """
        self.folder, self._words = folder, words
        for _ in range(3):  # a live run may replace a file between two looks
            staging.complete(folder)
            self._was_dead = locked or not files.is_growing(folder)
            self.stored = _read_summary(folder)
            """summary.json as it stands, which for an unfinished run has only what was known at the start."""
            self.finished: bool = self.stored["status"] != "running"
            self._listed: manifest.Manifest = dict(self.stored.get("files", {}))
            self._reached: int | None = self.stored["rounds"] if self.finished else None
            self._faults = self._check()
            if self.finished or not self._faults:
                break
        self.step = self.stored["step"]

    def _check(self) -> dict[str, str]:
        """Return what is wrong, by the file's name."""
        folder, listed = self.folder, self._listed
        if not (listed if self.finished else listed.pop(files.PROGRESS, None)):
            listed.clear()
            return CrossChecks(folder, self.stored).faults()
        if not self.finished:
            try:
                self._reached, sizes = manifest.read_progress(folder)
                listed.update(sizes)
            except (OSError, ValueError):
                fault = manifest.UNREADABLE if (folder / files.PROGRESS).exists() else manifest.MISSING
                found = CrossChecks(folder, self.stored).faults() | manifest.faults(folder, listed)
                return {files.PROGRESS: fault, **found}
        found = manifest.faults(folder, listed)
        for name in found.keys() & _GROWING if not self.finished else ():
            if found[name] == manifest.CHANGED and _ends_early(folder / name, listed[name]["bytes"]):
                found[name] = manifest.CUT
        return found

    @cached_property
    def damage(self) -> list[str]:
        """All damage, in words."""
        last = self.last_round  # which may come upon more
        found = {name: manifest.in_words(name, fault) for name, fault in self._faults.items()}
        if self._faults.get(files.TRACE) in (manifest.CUT, manifest.MISSING) and self._reached:
            held = streams.last_round(self.folder / files.TRACE)
            found[files.TRACE] += f", so it holds {held:,} of its {self._reached:,} rounds"
        if files.DELIVERIES in found and not self.finished:
            found[files.DELIVERIES] += f", so the run is read up to round {last:,}"
        return list(found.values())

    def is_damaged(self, name: str | None = None) -> bool:
        return name in self._faults if name else bool(self._faults)

    def require(self, *names: str) -> None:
        """Refuse if one of these files is damaged. A scenario or a plug-in that was edited is not."""
        for name in names:
            fault = self._faults.get(name)
            edited = fault == manifest.CHANGED and manifest.is_editable(name)
            if fault and not edited and (self.finished or name not in _GROWING or fault == manifest.CHANGED):
                raise manifest.damaged(self.folder, name, fault)

    def require_scenario(self) -> list[str]:
        """Require all the files that it takes to run the scenario, and say which have been edited."""
        self.require(
            *(names := (SCENARIO_FILE, GRAPH_FILE, SIGNAL_FILE, *self.stored.get("plug_in_files", ())))
        )
        return [manifest.in_words(name, self._faults[name]) for name in names if name in self._faults]

    @cached_property
    def last_round(self) -> int:
        """The last round that is read, so that all answers agree while the run goes on."""
        if self.finished:
            return self.stored["rounds"]
        # This finds more damage. It reads both streams through, which is too slow for every opening.
        for name in self._listed.keys() & {files.TRACE, files.DELIVERIES}:
            if self._was_dead and _ends_early(self.folder / name, self._listed[name]["bytes"]):
                self._faults.setdefault(name, manifest.CUT)
        last = streams.last_round(self.folder / files.TRACE)
        if self.is_damaged(files.DELIVERIES):
            last = min(last, streams.last_steps(self.folder / files.DELIVERIES).stop)
        if self._reached is not None:
            last = min(last, self._reached)
        return last

    @cached_property
    def graph(self) -> Graph:
        self.require(GRAPH_FILE)
        return build_network(NetworkSpec(file=GRAPH_FILE), self.folder, 0)

    @cached_property
    def scenario_text(self) -> str:
        self.require(SCENARIO_FILE, GRAPH_FILE)
        return (self.folder / SCENARIO_FILE).read_text("utf-8")

    @cached_property
    def summary(self) -> Summary:
        if not self.finished:
            return self._rebuilt_summary()
        if "outcome" in self.stored:
            return held_to_theory(corrected(with_default_settings(self.stored)))
        return held_to_theory(as_json(upgraded(self.stored, self._verdict())))

    @cached_property
    def events(self) -> list[Event]:
        self.require(files.EVENTS)
        if self._faults.get(files.EVENTS) == manifest.MISSING:
            return []
        try:
            return parse_events((self.folder / files.EVENTS).read_bytes())
        except ValueError:
            raise manifest.damaged(self.folder, files.EVENTS, manifest.UNREADABLE) from None

    @cached_property
    def links(self) -> dict[str, Any]:
        """The columns of `MessageCounts.links`, in the graph's order."""
        return self._counts(files.LINKS) or self._recount().links()

    @cached_property
    def agents(self) -> dict[str, Any]:
        return self._counts(files.AGENTS) or self._recount().agents()

    def _counts(self, name: str) -> dict[str, Any]:
        """Read a table of counts. It is empty unless the run has ended and had room for it."""
        self.require(name)
        written = self.finished and (name in self._listed or not self._listed)
        return streams.read_table(self.folder / name) if written else {}

    @cached_property
    def offsets(self) -> Floats:
        """Shape (dimension, agents); zeros where there is no formation."""
        self.require(files.OFFSETS)
        shape = self.stored["dimension"], self.stored["agents"]
        stored = streams.read_table(self.folder / files.OFFSETS)
        return np.reshape(stored["offset"], shape) if stored else np.zeros(shape)

    def require_trace(self, *, even_if_cut: bool) -> None:
        """Require the trace. `even_if_cut` is for a caller who shows `damage` beside what is left."""
        if not (even_if_cut and self._faults.get(files.TRACE) in (manifest.CUT, manifest.MISSING)):
            self.require(files.TRACE)

    def rows(self, *, even_if_cut: bool = False) -> Iterator[Rows]:
        """Yield the trace, a stretch at a time."""
        self.require_trace(even_if_cut=even_if_cut)
        path = self.folder / files.TRACE
        return streams.read_rows(path, self.stored["agents"], self.last_round, self._size(files.TRACE))

    def steps(self, stop: int) -> Iterator[Steps]:
        """Yield every step before round `stop`."""
        self.require(files.DELIVERIES)
        path = self.folder / files.DELIVERIES
        return streams.read_steps(path, self.stored, stop, self._size(files.DELIVERIES))

    def _size(self, name: str) -> int:
        """Return how much of a stream must be readable. A live run may replace it at any time."""
        known = (self.finished or self._was_dead) and name in self._listed and not self.is_damaged(name)
        return self._listed[name]["bytes"] if known else 0

    def _recount(self) -> MessageCounts:
        return MessageCounts(self.graph, self.stored, self.steps(self.last_round))

    def _rebuilt_summary(self) -> Summary:
        """Build the summary of a run that wrote none, from the rounds that the trace keeps."""
        starts = [event for event in self.events if event["event"] == "started"]
        found = summary_so_far(self.stored, self._verdict(), self._words, going=files.is_growing(self.folder))
        return {
            **found,
            "started_at": starts[-1].get("started_at") if starts else None,
            "warnings": [*self.damage, *found["warnings"]],
            "messages": self._recount().messages(),
            "timing": {
                "launch_seconds": starts[-1].get("elapsed") if starts else None,
                "rounds_per_second": None,
            },
        }

    def _verdict(self) -> Verdict:
        self.require(SIGNAL_FILE)
        scenario, had_plug_ins = as_recorded(self.folder, self.scenario_text)
        verdict = Verdict(scenario, had_plug_ins=had_plug_ins)
        verdict.convergence.rounds = self.last_round
        for event in self.events:
            verdict.on_event(event)
        for rows in self.rows():
            verdict.add_rows(
                rows.round, rows.state - scenario.plan.agents.offsets.T, rows.signal, rows.velocity
            )
        return verdict


def _ends_early(path: Path, size: int) -> bool:
    """Tell whether a file's records end before `size`. A power cut may leave zeros for its end."""
    if path.name == files.EVENTS:
        return not path.read_bytes()[:size].endswith(b"\n")
    return streams.whole_bytes(path) < size


def _read_summary(folder: Path) -> Summary:
    try:
        stored: Summary = json.loads((folder / files.SUMMARY).read_bytes())
        version = stored["format"]
        if version == files.FORMAT and not stored.keys() >= _KNOWN_AT_THE_START:
            raise KeyError
    except (OSError, ValueError, KeyError, TypeError) as error:
        if files.holds_a_run(folder):
            fault = manifest.MISSING if isinstance(error, FileNotFoundError) else manifest.UNREADABLE
            raise manifest.damaged(folder, files.SUMMARY, fault) from None
        raise InputError(
            f"{folder}: is not a run's folder, as it has no readable {files.SUMMARY}; "
            "name the folder that `minergy run` or `minergy simulate` printed"
        ) from None
    if version != files.FORMAT:
        raise InputError(
            f"{folder}: has format {version}, and this release reads {files.FORMAT}; upgrade Minergy"
        )
    return stored
