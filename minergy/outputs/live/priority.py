"""The page's server gives way to the run, on a machine that both share."""

import os

from minergy.node.options import ONE_THREAD

_NICENESS = 10


def give_way() -> None:
    """Threads and processes that start afterwards do so too."""
    os.environ.update(ONE_THREAD)
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
