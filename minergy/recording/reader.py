"""Reads a run's folder: finished, still growing, or left by a crash. It runs no plug-in."""

import json
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from minergy.common.errors import InputError
from minergy.common.escaping import as_json
from minergy.model.arrays import Floats
from minergy.model.graph import Graph
from minergy.recording import folder as files
from minergy.recording import streams
from minergy.recording.blocks import Steps, every_step
from minergy.recording.event_log import parse_events
from minergy.recording.hindsight import as_recorded, brought_up_to_date, summary_so_far, verdict_on
from minergy.recording.message_counts import MessageCounts
from minergy.recording.streams import Rows
from minergy.recording.verdict import Verdict
from minergy.scenario.checked import SCENARIO_FILE
from minergy.scenario.network import build_network
from minergy.scenario.network_schema import NetworkSpec
from minergy.scenario.storing import GRAPH_FILE

_STRETCH = 256


class Recording:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        try:
            self.stored: dict[str, Any] = json.loads((folder / files.SUMMARY).read_bytes())
            """summary.json as it stands, which for an unfinished run has only what was known at the start."""
            version = self.stored["format"]
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(
                f"{folder}: is not a run's folder, as it has no readable {files.SUMMARY}; "
                "name the folder that `minergy run` or `minergy simulate` printed"
            ) from None
        if version != files.FORMAT:
            raise InputError(
                f"{folder}: has format {version}, and this release reads {files.FORMAT}; upgrade Minergy"
            )
        self.step: float = self.stored["step"]

    @cached_property
    def graph(self) -> Graph:
        return build_network(NetworkSpec(file=GRAPH_FILE), self.folder, 0)

    @cached_property
    def scenario_text(self) -> str:
        return (self.folder / SCENARIO_FILE).read_text("utf-8")

    @cached_property
    def summary(self) -> dict[str, Any]:
        if self.stored["status"] == "running":
            return self._rebuilt_summary()
        if "outcome" in self.stored:
            return self.stored
        summary: dict[str, Any] = as_json(
            brought_up_to_date(self.stored, self._verdict(self.stored["rounds"]))
        )
        return summary

    @cached_property
    def events(self) -> list[dict[str, Any]]:
        return parse_events((self.folder / files.EVENTS).read_bytes())

    @cached_property
    def links(self) -> dict[str, Any]:
        """The columns of `MessageCounts.links`, in the graph's order."""
        return streams.read_table(self.folder / files.LINKS) or self.recount(self.summary["rounds"]).links()

    @cached_property
    def agents(self) -> dict[str, Any]:
        return streams.read_table(self.folder / files.AGENTS) or self.recount(self.summary["rounds"]).agents()

    @cached_property
    def offsets(self) -> Floats:
        """Shape (dimension, agents); zeros where there is no formation."""
        shape = self.stored["dimension"], self.stored["agents"]
        stored = streams.read_table(self.folder / files.OFFSETS)
        return np.reshape(stored["offset"], shape) if stored else np.zeros(shape)

    @cached_property
    def deliveries_are_damaged(self) -> bool:
        """A step that the file lacks reads as flawless, so only a finished run's count can tell."""
        if self.stored["status"] == "running":
            return False
        used = self.recount(self.stored["rounds"]).messages()["used"]
        return bool(used > self.stored["messages"]["used"])

    def damage(self, last_row: int) -> list[str]:
        """What is missing from a finished run, whose trace ends in that round."""
        found = []
        if self.stored["status"] != "running" and last_row < (rounds := self.stored["rounds"]):
            found.append(f"its trace is cut short, and holds {last_row:,} of its {rounds:,} rounds")
        if self.deliveries_are_damaged:
            found.append("its record of deliveries is damaged, so its links' loss over time is unknown")
        return found

    def rows(self) -> Iterator[Rows]:
        """The trace, a stretch at a time."""
        return streams.read_rows(self.folder / files.TRACE, self.stored["agents"])

    def summarised_rows(self) -> Iterator[Rows]:
        """The stretches that `summary` covers, which stay the same while the run goes on."""
        last = self.summary["rounds"]
        for rows in self.rows():
            if rows.round[0] > last:
                break
            yield rows if rows.round[-1] <= last else rows[rows.round <= last]

    def steps(self, stop: int) -> Iterator[Steps]:
        """Every step before round `stop`."""
        longest = max(1, min(_STRETCH, 2**20 // (self.stored["agents"] * self.stored["dimension"])))
        stored = map(streams.steps_of, streams.read_batches(self.folder / files.DELIVERIES))
        return every_step(stored, 0, stop, longest)

    def recount(self, stop: int) -> MessageCounts:
        counts = MessageCounts(self.graph, self.stored)
        for steps in self.steps(stop):
            counts.add(steps)
        return counts

    def _rebuilt_summary(self) -> dict[str, Any]:
        """For a run that has not written its own. It rests on the rounds that the trace keeps."""
        last = max((int(rows.round[-1]) for rows in self.rows()), default=0)
        counts = self.recount(last)
        started = next((event["elapsed"] for event in self.events if event["event"] == "started"), None)
        lost = [event["agent"] for event in self.events if event["event"] == "lost"]
        found = summary_so_far(self.stored, self._verdict(last), lost, going=files.is_growing(self.folder))
        timing = {"launch_seconds": started, "rounds_per_second": None}
        summary: dict[str, Any] = as_json({**found, "messages": counts.messages(), "timing": timing})
        return summary

    def _verdict(self, last: int) -> Verdict:
        return verdict_on(*as_recorded(self.folder, self.scenario_text), self.events, self.rows(), last)
