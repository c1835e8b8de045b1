"""This module tells the user what the small install, which serves only `minergy node`, lacks."""

LEFT_OUT = (
    "PIL",
    "dateutil",
    "defusedxml",
    "jinja2",
    "matplotlib",
    "networkx",
    "openpyxl",
    "pyarrow",
    "pydantic",
    "pydot",
    "pyroute2",
    "scipy",
    "tomli_w",
)


def how_to_add(extra: str) -> str:
    """Say how to install an extra. pip finds its libraries from what is installed, whatever the source."""
    return f"run `pip install 'minergy[{extra}]'` in the environment that has Minergy"


def missing_library(error: BaseException) -> str | None:
    """Return advice for the user, if `error` comes from a library that the small install leaves out."""
    name = (error.name or "").partition(".")[0] if isinstance(error, ModuleNotFoundError) else None
    if name not in LEFT_OUT:
        return None
    return (
        f"this needs {name}, which the small install for `minergy node` leaves out. For everything, "
        "run `pip install minergy` in this environment, or use the full image"
    )
