import pytest

from tests.outputs.conftest import browser  # noqa: F401


@pytest.fixture(autouse=True)
def away_from_the_checkout(here):
    """From there a run would copy all of `tests` as a plug-in, and its replay would import that copy."""
