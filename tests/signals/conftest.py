from tests.outputs.conftest import browser  # noqa: F401
