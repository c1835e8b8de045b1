"""The report shows each link's loss and latency in these units."""

from dataclasses import dataclass

import numpy as np

from minergy.model.arrays import Floats
from minergy.recording.reading.reader import Recording


@dataclass(frozen=True)
class LinkQuality:
    loss: Floats
    """In per cent of the messages sent; NaN if there was none."""
    latency: Floats
    """In milliseconds; NaN if nothing arrived."""
    clocked: bool
    """Whether latency is the median on the clock, or else the mean age of the measurements in use."""

    @property
    def latency_name(self) -> str:
        return "median latency" if self.clocked else "mean age"


def link_quality(recording: Recording) -> LinkQuality:
    links = recording.links
    loss = 100 * links["lost"] / np.where(links["sent"] > 0, links["sent"], np.nan)
    clocked = bool(np.isfinite(links["latency_median"]).any())
    return LinkQuality(loss, 1000 * links["latency_median" if clocked else "mean_age"], clocked)
