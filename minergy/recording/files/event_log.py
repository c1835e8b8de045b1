"""events.jsonl has one line for each event, written at once."""

import json

from minergy.common.clock import Clock
from minergy.common.escaping import as_json
from minergy.common.event_kinds import Event
from minergy.recording.files.appending import GrowingFile
from minergy.recording.verdict.convergence import model_time


def parse_events(text: bytes) -> list[Event]:
    """Parse the whole lines; a crash may have torn the last."""
    return [json.loads(line) for line in text.split(b"\n")[:-1]]


class EventLog:
    def __init__(self, file: GrowingFile, step: float, clock: Clock, age: float = 0.0) -> None:
        """Go on after whatever `file` holds. `age` is the seconds since the run was opened."""
        self._file, self._step, self._clock = file, step, clock
        self.earlier = parse_events(file.path.read_bytes()) if file.size else []
        self._opened = clock.monotonic() - max([age, *(event["elapsed"] for event in self.earlier)])
        self._logged = {_identity(event) for event in self.earlier}

    @property
    def elapsed(self) -> float:
        return self._clock.monotonic() - self._opened

    def add(self, event: Event, *, once: bool = False) -> None:
        """Append an event with its model `time`. With `once`, skip one that was logged before a resume."""
        if "round" in event:
            event = {**event, "time": model_time(event["round"], self._step)}
        if not (once and _identity(event) in self._logged):
            line = json.dumps(as_json({**event, "elapsed": round(self.elapsed, 4)}))
            self._file.append(f"{line}\n".encode())


def _identity(event: Event) -> str:
    return json.dumps({**event, "elapsed": None}, sort_keys=True)
