"""A reader proposes keys that may settle a file. This module tries each, and offers those that do."""

import json
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import groupby, islice
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel

from minergy.common.cautions import Doubt, doubts_among
from minergy.common.errors import InputError

Keys = Mapping[str, Any]
Found = TypeVar("Found")
Model = TypeVar("Model", bound=BaseModel)
Read = Callable[[Keys], tuple[Found, list[str]]]
"""A function that reads a file with these keys changed, and returns what it found and its notes."""
Wording = Callable[[str, Any, str], str]
"""A function that says how to set a key: to a value, or to what the text asks for."""

as_toml = partial(json.dumps, ensure_ascii=False)
_MOST_OFFERED = 12
_MOST_KEYS = 4  # that a file may need, one after another


class Remedy(NamedTuple):
    keys: Keys
    """The keys to set, of which the first is shown; None removes one."""
    when: str = ""
    asks: str = ""
    """What to call a value that only the user knows. The one in `keys` then serves the trial alone."""


AS_HEADER = Remedy({"header": True}, "it is a header or a count")


class Refusal(InputError):
    """A key may settle this error. `edit` says what to change in the file instead."""

    def __init__(self, cause: str, *remedies: Remedy, edit: str = "") -> None:
        super().__init__(f"{cause}; {edit}" if edit else cause)
        self.cause, self.remedies, self.edit = cause, remedies, edit


class UnknownFormat(Refusal):
    def __init__(self, where: str, why: str, *remedies: Remedy) -> None:
        super().__init__(f"{where}: this is no format that Minergy reads ({why})", *remedies)


def doubt(text: str, *remedies: Remedy) -> Doubt:
    note = Doubt(text)
    note.untried = remedies
    return note


def one_of(key: str, values: Iterable[Any]) -> list[Remedy]:
    return [Remedy({key: value}, asks="one of") for value in islice(values, 3 * _MOST_OFFERED)]


def with_keys(model: Model, keys: Keys) -> Model:
    return model.model_copy(update={key: keys[key] for key in keys.keys() & type(model).model_fields})


def as_keys(key: str, value: Any, asks: str) -> str:
    if value is None:
        return f"remove {key}"
    return f"set {key} to {asks}" if asks else f"set {key} = {as_toml(value)}"


def tried(read: Read[Found], wanted: str, wording: Wording = as_keys) -> tuple[Found, list[str]]:
    """Read a file, and finish its refusal or doubts. `wanted` is the table to make of an unknown format."""
    try:
        found, notes = read({})
    except Refusal as refusal:
        faults: list[str] = []
        offers = _offers((one for one in refusal.remedies if _reads(read, one.keys, faults)), wording)
        unknown = isinstance(refusal, UnknownFormat)
        edit = f"make a CSV table of it, with {wanted}" if unknown else refusal.edit
        if edit:
            offers.append("otherwise " * bool(offers) + edit)
        # If no key helps, the file has a second fault, which is the one to mend.
        offers = offers or [f"no key settles it, as {fault}" for fault in faults[:1]]
        raise InputError("; ".join([refusal.cause, *offers])) from None
    for at, note in enumerate(notes):
        if isinstance(note, Doubt):
            working = (one for one in note.untried if _reads(read, one.keys, [], len(doubts_among(notes))))
            notes[at] = Doubt("; ".join([note, *_offers(working, wording)]))
    return found, notes


def _reads(read: Read[Found], keys: Keys, faults: list[str], doubts: int = 0) -> bool:
    """Tell whether the file reads with these keys and any that it then asks for, and with fewer `doubts`."""
    try:
        notes = read(keys)[1]
    except InputError as error:
        faults.append(str(error))
        further = [one.keys for one in getattr(error, "remedies", ()) if one.keys.keys().isdisjoint(keys)]
        asks_on = len(keys) < _MOST_KEYS and not doubts
        return asks_on and any(_reads(read, {**keys, **more}, faults) for more in further[:3])
    return not doubts or len(doubts_among(notes)) < doubts


def _offers(working: Iterable[Remedy], wording: Wording) -> list[str]:
    offers = []
    groups = groupby(islice(working, _MOST_OFFERED), lambda one: (next(iter(one.keys)), one.when, one.asks))
    for (key, when, asks), group in groups:
        values = [one.keys[key] for one in group]
        choices = f" {', '.join(map(as_toml, values))}" if asks == "one of" else ""
        action = wording(key, values[0], asks + choices)
        offers.append(f"if {when}, {action}" if when else action)
    return offers
