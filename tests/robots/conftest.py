import warnings

import pytest


@pytest.fixture(autouse=True)
def quiet():
    """Splits and halts are what these tests are about. Those that want a warning read the summary."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=RuntimeWarning, message="the network ended split")
        yield
