"""The small install has only what `minergy node` needs. This words what it lacks."""

LEFT_OUT = (
    "PIL",
    "defusedxml",
    "jinja2",
    "matplotlib",
    "networkx",
    "openpyxl",
    "pyarrow",
    "pydantic",
    "pydot",
    "scipy",
    "tomli_w",
)


def missing_library(error: BaseException) -> str | None:
    """What to tell the user, if `error` comes from a library that the small install leaves out."""
    name = (error.name or "").partition(".")[0] if isinstance(error, ModuleNotFoundError) else None
    if name not in LEFT_OUT:
        return None
    return (
        f"this needs {name}, which the small install for `minergy node` leaves out. For everything, run "
        "`pip install .` in Minergy's source folder, without --no-deps, or use the full image"
    )
