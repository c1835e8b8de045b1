"""This module reads a table of positions, in which agents within range hear each other."""

import re
from collections.abc import Iterator

import numpy as np

from minergy.common.errors import InputError
from minergy.common.phrases import in_words
from minergy.model.arrays import Floats, Integers
from minergy.readers.column_names import BRACKETED, name_key, name_words
from minergy.readers.graphs.draft import Draft, refuse_size
from minergy.readers.graphs.records import distinct
from minergy.readers.remedies import Refusal, Remedy, doubt
from minergy.readers.tables.table import Table

_EARTH_RADIUS = 6_371_008.8
_LONGITUDE, _LATITUDE = ("longitude", "lon", "long", "lng"), ("latitude", "lat")
_AXES = [[axis, f"pos{axis}", f"{axis}pos", f"{axis}coord", f"{axis}m", f"utm{axis}"] for axis in "xyz"]
_PLANE = ([*_AXES[0], "easting"], [*_AXES[1], "northing"], _AXES[2])
# Words that may stand beside the name of an axis, as in x_location or gps_lat.
_FILLER = re.compile(
    r"loc(ation)?|pos(ition)?|coord(inate)?|centroid|gps|geo|node|station|deg(rees)?|dd|dec(imal)?"
)
_NAMES = ("agent", "name", "node", "label", "id", "nodeid", "mote", "moteid", "sensor", "sensorid", "station")


def coordinate_columns(header: list[str]) -> list[int] | None:
    """Find the columns of x, y and perhaps z, or else of longitude and latitude."""
    for keys in ([*map(name_key, header)], [*map(_axis, header)]):
        for axes in (_PLANE, (_LONGITUDE, _LATITUDE)):
            found = [next((keys.index(name) for name in names if name in keys), -1) for names in axes]
            if min(found[:2]) >= 0:
                return [column for column in found if column >= 0]
    return None


def _axis(title: str) -> str:
    return "".join(word for word in name_words(BRACKETED.sub("", title)) if not _FILLER.fullmatch(word))


def read_positions(table: Table, reach: float) -> Draft:
    refuse_size(len(table.rows), 0, table.where)
    named, columns = _columns(table)
    points = np.column_stack([table.numbers(n).checked("give every agent a position") for n in columns])
    for row in np.flatnonzero(~(abs(points) < 1e100).all(axis=1))[:1]:
        raise InputError(f"{table.place(row)}: a coordinate is missing or far too large; correct it")
    names = list(map(str, range(len(points)))) if named is None else table.cells(named)
    if not all(names):
        raise InputError(f"{table.place(names.index(''))}: the agent has no name; add it")
    notes: list[str] = []
    space = points
    if _axis(table.title(columns[0])) in _LONGITUDE:
        space = _on_globe(points, table)
        reach = 2 * _EARTH_RADIUS * np.sin(min(reach / _EARTH_RADIUS, np.pi) / 2)
        notes.append("took range as metres along the Earth's surface")
    else:
        notes += _doubts(table, named, columns, points, reach)
    height = table.find(["z", "alt", "altitude", "height", "elevation", "depth"])
    if height is not None and height not in columns:
        notes.append(f'measured range without "{table.title(height)}"; only a z beside x and y counts')
    sources, targets = pairs_within(space, reach, table.where)
    if len(points) > 1 and not len(sources):
        notes.append("no two agents are within range; check that it is in the unit of the positions")
    table.note_taken(columns, "positions")
    if named is not None:
        table.note_taken([named], "agents")
    two_way = np.ones(len(sources), bool)
    names = distinct(names, notes)
    return Draft(names, sources, targets, False, two_way, positions=points[:, :2], notes=notes)


def pairs_within(points: Floats, distance: float, where: str) -> tuple[Integers, Integers]:
    """Find the pairs of points that are at most `distance` apart."""
    from scipy.spatial import KDTree

    tree = KDTree(points)
    # Rounding must not cut a pair that is exactly in range.
    distance *= 1 + 1e-12
    # A sample refuses a hopeless case long before the full count would end.
    sample = points[:: max(1, len(points) // 100)]
    estimate = (tree.query_ball_point(sample, distance, return_length=True).mean() - 1) * len(points)
    if estimate > 1e8:
        refuse_size(len(points), estimate, where)
    refuse_size(len(points), tree.count_neighbors(tree, distance) - len(points), where)
    pairs = tree.query_pairs(distance, output_type="ndarray").astype(np.int64)
    return pairs[:, 0], pairs[:, 1]


def _columns(table: Table) -> tuple[int | None, list[int]]:
    """Find the column of names, if there is one, and those of the coordinates."""
    if table.header is not None and (columns := coordinate_columns(table.header)):
        columns = columns[:2] + [z for z in columns[2:] if any(table.cells(z))]
        titled = (table.find([name]) for name in _NAMES)
        named = next((column for column in titled if column is not None and any(table.cells(column))), None)
        others = (column for column in range(table.width) if column not in columns)
        texts = (column for column in others if column == 0 or not table.is_numeric(column))
        return next((n for n in texts if _all_differ(table, n)), None) if named is None else named, columns
    first = table.cells(0)
    has_names = not table.is_numeric(0) or (all(map(str.isdigit, first)) and _all_differ(table, 0))
    has_names &= table.width > 2
    if table.width - has_names not in (2, 3):
        in_order = Remedy({"columns": ["name", "x", "y"]}, "each row starts with name, x and y")
        cause = f"{table.place(0)}: cannot tell which columns hold the position"
        raise Refusal(cause, in_order, edit='head them "x" and "y"')
    return 0 if has_names else None, list(range(has_names, table.width))


def _doubts(
    table: Table, named: int | None, columns: list[int], points: Floats, reach: float
) -> Iterator[str]:
    """Yield what speaks against these columns as x and y in the unit of the range."""

    def renamed(*axes: str) -> Remedy:
        names = {named: "name" * ("name" not in axes)} | dict(zip(columns, axes, strict=False))
        listed = [names.get(column, "") for column in range(max(filter(None, names)) + 1)]
        return Remedy(
            {"columns": listed},
            in_words([f"{table.quoted(n)} is the {one}" for n, one in zip(columns, axes, strict=False)]),
        )

    fractions, extent = np.ravel((points % 1).any(axis=0)), float(np.linalg.norm(np.ptp(points, axis=0)))
    counts = len(points) > 3 and (np.diff(points[:, 0]) == 1).all() and np.all(fractions[1:])
    if counts and not coordinate_columns(table.header or []):
        yield doubt("the first of the coordinates only counts the rows", renamed("name", "x", "y"))
    text = f"range exceeds the whole extent of the positions, {extent:.4g}, so every agent hears every other"
    if 0 < 3 * extent <= reach and np.any(fractions) and (abs(points[:, :2]) <= 180).all():
        orders = [renamed("longitude", "latitude"), renamed("latitude", "longitude")]
        orders = orders if table.header else orders[::-1]
        yield doubt(f"{text}, as if they were degrees and range were metres", *orders)
    elif len(points) > 1 and extent <= reach:
        yield f"{text}; check that both are in one unit"


def _all_differ(table: Table, column: int) -> bool:
    return len(set(table.cells(column)) - {""}) == len(table.rows)


def _on_globe(degrees: Floats, table: Table) -> Floats:
    """Turn longitude and latitude into points in space, where a chord stands for the arc above it."""
    for row in np.flatnonzero((abs(degrees) > (360, 90)).any(axis=1))[:1]:
        raise InputError(f"{table.place(row)}: this is no place on Earth; give the position in degrees")
    longitude, latitude = np.radians(degrees).T
    ring = np.cos(latitude)
    directions: Floats = np.c_[ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
    return _EARTH_RADIUS * directions
