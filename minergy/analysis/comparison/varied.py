"""The keys that a comparison varies take lists of values, or ranges."""

import json
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from minergy.common import limits
from minergy.common.errors import InputError
from minergy.scenario.editing.dotted_keys import is_number, numbers_in, parse_value

MOST_VARIANTS = 200

Varied = dict[str, list[Any]]


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def label_of(settings: dict[str, Any]) -> str:
    return ", ".join(map(as_text, settings.values())) or "as given"


def parse_varied(options: Sequence[str]) -> Varied:
    """Parse `KEY=A,B` or `KEY=LOW:HIGH:STEP`. A comma in brackets, braces or quotes belongs to its value."""
    varied: Varied = {}
    for option in options:
        key, _, text = (part.strip() for part in option.partition("="))
        # TOML would read 10:20:05 as a time of day.
        values = (
            None if any(len(numbers_in(word)) > 1 for word in text.split(",")) else parse_value(f"[{text}]")
        )
        if not isinstance(values, list):  # some are bare words
            values = [value for word in text.split(",") for value in _values(key, word.strip())]
        if not key or not values or "" in values:
            raise InputError(f'--vary {option}: write KEY=A,B, such as "protocol.gain=1,2"')
        if key in varied:
            raise InputError(f"--vary {key}: is given twice; list all its values at once")
        if key == "seed":
            raise InputError("--vary seed: every variant runs on the same seeds; use --seeds")
        varied[key] = values
    return varied


def _values(key: str, word: str) -> list[Any]:
    if len(given := numbers_in(word)) < 2:
        return [parse_value(word)]
    if len(given) != 3 or not given[2] or (given[1] - given[0]) / given[2] < 0:
        raise InputError(f'--vary {key}={word}: write a range as LOW:HIGH:STEP, such as "0:0.5:0.1"')
    low, high, step = (Decimal(str(one)) for one in given)  # so that three steps of 0.1 make 0.3
    limits.refuse_above(MOST_VARIANTS, float((high - low) / step), "variants", f"--vary {key}")
    points = [low + at * step for at in range(int((high - low) / step) + 1)]
    kind = int if all(isinstance(one, int) for one in given) else float
    return [kind(one) for one in dict.fromkeys([*points, high])]


def axis_of(settings: Sequence[dict[str, Any]]) -> str | None:
    """Return the numeric key with the most values, if any has several; of equals, the last."""
    counts = {
        key: len({one[key] for one in settings})
        for key in reversed(settings[0])
        if all(is_number(one[key]) for one in settings)
    }
    return max((key for key, count in counts.items() if count > 1), key=counts.__getitem__, default=None)


def baselines(settings: Sequence[dict[str, Any]]) -> list[int | None]:
    """Return the variant that each is set against: that with the first value of one key, and else alike.

    The key is the first that varies and is not the axis, or else the axis.
    """
    keys = [key for key in settings[0] if any(one[key] != settings[0][key] for one in settings)]
    first = {key: settings[0][key] for key in sorted(keys, key=lambda key: key == axis_of(settings))[:1]}
    places = (settings.index(one | first) if one | first in settings else None for one in settings)
    return [None if place == at else place for at, place in enumerate(places)]
