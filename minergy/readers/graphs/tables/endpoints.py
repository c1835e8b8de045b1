"""This module finds an edge table's two columns of agents by their names."""

from minergy.readers.column_names import name_words

_ROLES = (
    (
        {"source", "src", "sourceid"},
        {"target", "dst", "dest", "destination", "targetid", "sink", "tgt", "trg"},
    ),
    ({"from", "fromnode", "frombus", "fbus", "f"}, {"to", "tonode", "tobus", "tbus", "t"}),
    ({"sender", "transmitter", "tx"}, {"receiver", "recipient", "rx"}),
    ({"origin", "orig"}, {"destination", "dest"}),
    ({"start", "begin", "init"}, {"end", "term"}),
    ({"talker", "speaker"}, {"listener"}),
    ({"parent"}, {"child"}),
    ({"tail"}, {"head"}),
    ({"von", "quelle"}, {"nach", "ziel"}),
    ({"origen", "origem"}, {"destino"}),
)
_NOUNS = {"node", "vertex", "agent", "bus", "id", "name", "label", "station", "city", "airport", "router"}
_NOUNS |= {"endpoint", "site", "mote", "host", "user", "person", "character", "gene", "protein", "v", "n"}
_NOUNS |= {"robot", "uav", "drone", "vehicle", "sensor", "device", "peer", "end"}
_RELATIONS = {"neighbor", "neighbour", "neighbors", "neighbours", "leader", "follower", "other", "partner"}
_COUNTERS = (("1", "2"), ("a", "b"), ("0", "1"), ("i", "j"), ("u", "v"))
_MEASURES = {"time", "date", "year", "timestamp", "x", "y", "lat", "lon", "latitude", "longitude", "port"}


def endpoint_columns(header: list[str], numbered: bool = True) -> tuple[int, int] | None:
    """Find the source and the target: two names that differ only by a pair of words such as from and to.

    `numbered` also accepts names such as node1 and node2, which may as well head a matrix.
    """
    if len(header) > 200:
        return None
    titles = [name_words(title) for title in header]
    found = []
    counters = [({one}, {two}) for one, two in _COUNTERS if numbered]
    for rank, (first, second) in enumerate([*_ROLES, *counters]):
        sources, targets = _remainders(titles, first), _remainders(titles, second)
        for rest in sources.keys() & targets.keys():
            nouns = set(rest) <= _NOUNS
            letters = not rest and first & {"i", "u"}
            fits = not set(rest) & _MEASURES if rank < len(_ROLES) else letters or (rest and nouns)
            # A lone f and t are too short to trust.
            if fits and (rest or header[sources[rest]].casefold() != "f"):
                # A bare start and end may be times.
                vague = not rest and "start" in first
                found.append((not nouns, vague, rank, len(rest), sources[rest], targets[rest]))
    return min(found)[-2:] if found else None


def is_agent_heading(title: str) -> bool:
    """Tell whether a title names agents but says nothing of direction, as `node` and `neighbour` do."""
    return bool(words := name_words(title)) and {*words} <= (_NOUNS | _RELATIONS) - {"v", "n"}


def is_endpoint(title: str) -> bool:
    return any(set(name_words(title)) & (first | second) for first, second in _ROLES[:4])


def _remainders(titles: list[list[str]], role: set[str]) -> dict[tuple[str, ...], int]:
    """Index the columns that have a word of the role by their other words."""
    columns: dict[tuple[str, ...], int] = {}
    for column, words in enumerate(titles):
        if role.intersection(words):
            columns.setdefault(tuple(word for word in words if word not in role), column)
    return columns


def second_sends(first: str, second: str) -> bool:
    """Tell whether one heading alone turns the ends round, as in `node,heard_from` or `listener,node`."""
    senders, receivers = {"source", "src", "from", "sender", "tx"}, {"target", "dst", "receiver", "rx"}
    heard = {*name_words(second)} & {*senders, "hears", "heard", "listens", "follows", "talker"}
    return bool(heard or {*name_words(first)} & {*receivers, "listener"}) and "by" not in name_words(second)
