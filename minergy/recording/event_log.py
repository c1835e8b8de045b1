"""events.jsonl: one line for each thing that happens, written at once."""

import json
import time
from typing import IO, Any

from minergy.common.escaping import as_json
from minergy.recording.convergence import model_time

Event = dict[str, Any]
ROUTINE = ("joined", "started", "ended")


def parse_events(text: bytes) -> list[Event]:
    """The whole lines; a crash may have torn the last."""
    return [json.loads(line) for line in text.split(b"\n")[:-1]]


class EventLog:
    def __init__(self, file: IO[bytes], step: float, age: float = 0.0) -> None:
        """It goes on after whatever `file` holds. `age` is the seconds since the run was opened."""
        self._file, self._step = file, step
        text = file.read() if file.readable() else b""
        self.earlier = parse_events(text)
        file.truncate(file.seek(text.rfind(b"\n") + 1))
        self._opened = time.monotonic() - max([age, *(event["elapsed"] for event in self.earlier)])
        self._logged = {_gist(event) for event in self.earlier}

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._opened

    def add(self, event: Event, *, once: bool = False) -> None:
        """`time` is model time, where there is a round. A resumed run meets again what happens `once`."""
        if "round" in event:
            event = {**event, "time": model_time(event["round"], self._step)}
        if not (once and _gist(event) in self._logged):
            text = json.dumps(as_json({**event, "elapsed": round(self.elapsed, 4)})).encode() + b"\n"
            while text:
                text = text[self._file.write(text) :]

    def close(self) -> None:
        self._file.close()


def _gist(event: Event) -> str:
    return json.dumps({**event, "elapsed": None}, sort_keys=True)
