"""A process beside the page predicts the noise floor of a run's scenario.

Under loss that takes seconds of simulation. In a process of its own it holds up no answer, and can be ended.
"""

import contextlib
import json
import os
import subprocess
import sys
import threading
from pathlib import Path

from minergy.outputs.live.priority import use_idle_priority
from minergy.outputs.warning_text import words

_SECONDS = 120.0
_IDLE = "--idle"
MOST_AGENTS = 300


class PredictedFloor:
    def __init__(self, folder: Path, *, beside_a_run: bool) -> None:
        """Start the prediction. Beside a run it gets only idle time, which may not be enough."""
        self.beside_a_run = beside_a_run
        command = [sys.executable, "-P", "-m", __name__, str(folder.resolve()), *[_IDLE] * beside_a_run]
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=beside_a_run,
        )
        self.pending = True
        self.spread: float | None = None

    def poll(self) -> None:
        if self.pending and self._process.poll() is not None:
            with contextlib.suppress(ValueError):
                self.spread = json.loads(self._process.communicate(timeout=_SECONDS)[0])
            self.pending = False

    def close(self) -> None:
        with self._process:
            self._process.kill()


def _print_floor(folder: Path) -> None:
    def end_with_the_server() -> None:
        os.read(0, 1)
        os._exit(1)

    for guard in (threading.Thread(target=end_with_the_server), threading.Timer(_SECONDS, os._exit, [1])):
        guard.daemon = True
        guard.start()
    from minergy.analysis.prediction import predict
    from minergy.recording.reading.reader import Recording
    from minergy.recording.verdict.from_trace import as_recorded

    scenario, had_plug_ins = as_recorded(folder, Recording(folder).scenario_text)
    floor = None if had_plug_ins else predict(scenario, words).to_dict()["floor"]
    print(json.dumps(floor and floor["spread"]))


if __name__ == "__main__":
    if _IDLE in sys.argv[2:]:
        use_idle_priority()
    _print_floor(Path(sys.argv[1]))
