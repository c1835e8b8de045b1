"""This module calibrates from whichever it is given: a sensor's log or a run's folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from minergy.analysis.calibration.findings import Findings
from minergy.analysis.calibration.sampling import usable_samples
from minergy.common.errors import InputError
from minergy.common.phrases import suggest
from minergy.readers.sensor_log import LogOptions, read_sensor_log
from minergy.readers.tables.schema import TableKeys


def calibrate(source: Path, options: LogOptions) -> Findings:
    """Fit a log or a run. The fits are imported late, as scipy would delay messages about bad input."""
    if source.is_dir():
        from minergy.analysis.calibration.links import calibrate_links
        from minergy.recording.reading.reader import Recording

        recording = Recording(source)
        if options != LogOptions():
            raise InputError(f"{source}: is a run's folder; leave out the options that say how to read a log")
        return calibrate_links(recording)
    if source.suffix.lower() == ".toml":
        raise InputError(
            f"{source}: is a scenario; name a sensor's log or a run's folder, and this after --into"
        )
    log = read_sensor_log(source, options, lambda log: usable_samples(log, [], []))
    from minergy.analysis.calibration.sensor import calibrate_sensor

    return calibrate_sensor(log)


def table_keys(given: Mapping[str, Any]) -> TableKeys:
    for key in given.keys() - TableKeys.model_fields.keys():
        raise InputError(f"--table {key}: unknown key; {suggest(key, TableKeys.model_fields)}")
    try:
        return TableKeys(**given)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"--table {fault['loc'][0]}: {fault['msg'].removeprefix('Value error, ')}") from None
