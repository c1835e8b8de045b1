"""This module parses TOML, with messages for the mistakes that people make when they type it."""

import re
import tomllib
from typing import Any

from minergy.common import limits
from minergy.common.errors import InputError
from minergy.readers.foreign_parser import QUOTED, refuse_deep_brackets, refuse_depth

_STRING_OR_COMMENT = re.compile(
    rf'"""(?:\\.|.)*?(?:"""|\Z)|\'\'\'.*?(?:\'\'\'|\Z)|{QUOTED}|\'[^\'\n]*\'?|#[^\n]*', re.DOTALL
)
_DOTTED_KEY = re.compile(r"(?:\.[ \t]*+[\w-]++[ \t]*+)++")
_PLACE = re.compile(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", re.DOTALL)
# Tried in order on the faulty line, with its strings and comment taken out.
_REMEDIES = {
    r"[“”„‘’«»]": 'replace the curly quotes with straight ones (")',
    r"[\xa0\u2000-\u200b\u202f\u3000]": "replace the no-break or invisible space with a plain one",
    r"[−–—]": "replace the dash with a plain minus sign (-)",
    r"[\uff01-\uff5e]": "replace the full-width characters with plain ones",
    r"^[^[]*=\s*[-+]?\d+,\d": "write the number with a decimal point and no commas, such as 0.5",
    r"[=,[]\s*[-+]?(\.\d|\d+\.(?!\d))": "write digits on both sides of the point, such as 0.5 or 1.0",
    r"[=,[]\s*0\d": 'drop the leading zero, or put a name in quotes, such as "007"',
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"=\s*$": "give the key a value, or remove the line",
    r"=\s*[-+]?[\d.]+\s*[a-df-zµ%]": "write the number without a unit",
    r"^\s*[\w.-]+\s*:": "write key = value, with an equals sign",
    r"^\s*(//|;|%)": "start a comment with #",
    r"=[\s[]*(?!true\b|false\b|_\b)[A-Za-z./]": 'put text in quotes, such as graph = "ring"',
}


def parse_toml(text: str, where: str) -> dict[str, Any]:
    bare = _without_strings(text)
    refuse_deep_brackets(bare, where)
    for key in _DOTTED_KEY.finditer(bare):
        if key.end() - key.start() > limits.NESTING:
            refuse_depth(key[0].count("."), where)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain(str(error), text, where)) from None
    except (ValueError, RecursionError):
        raise InputError(f"{where}: a value is far too long or too deeply nested; shorten it") from None


def _without_strings(text: str) -> str:
    return _STRING_OR_COMMENT.sub(lambda found: "" if found[0].startswith("#") else "_", text)


def _explain(error: str, text: str, where: str) -> str:
    place = _PLACE.fullmatch(error)
    cause = place[1] if place else error
    lines = text.split("\n")
    number = int(place[2]) if place and place[2] else text.rstrip().count("\n") + 1
    line = lines[number - 1].strip(" \t")[:200]
    return f"{where}, line {number}: {cause[0].lower()}{cause[1:]} in `{line[:80]}`; {_remedy(cause, line)}"


def _remedy(cause: str, line: str) -> str:
    if "\\" in line and re.search("escape|hex value", cause, re.IGNORECASE):
        return "write a Windows path with forward slashes, or in single quotes"
    if re.search("overwrite|twice|Duplicate", cause):
        return "give each key and each table once"
    bare = _without_strings(line)
    typed = (remedy for pattern, remedy in _REMEDIES.items() if re.search(pattern, bare))
    return next(typed, "check the quotes, commas and brackets on this line and the one before")
