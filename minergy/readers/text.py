"""This module decodes every file's bytes to text."""

import codecs
import re
import unicodedata
from pathlib import Path

from minergy.common.errors import InputError
from minergy.readers.files import NPY_MARK, ZIP_MARK, read_bytes
from minergy.readers.remedies import Refusal, Remedy

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_PICKLE = "a pickle, which could run code and is not loaded; save the data as CSV, or with numpy.save"
_NOT_TEXT = {
    ZIP_MARK: "a zip archive, or a workbook where none is read; unpack it, or save a table as .xlsx or CSV",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Office document; save the sheet as .xlsx or CSV",
    b"\x89HDF": "an HDF5 file; save the data as CSV",
    b"%PDF-": "a PDF; export the data as CSV",
    NPY_MARK: "a NumPy array, which is read only as a network; save it with numpy.savetxt",
    b"\x80\x04\x95": _PICKLE,
    b"\x80\x05\x95": _PICKLE,
    b"version https://git-lfs": "a Git LFS pointer; fetch the file with git lfs pull",
    b"MATLAB 5": "a MAT file, which is read only as a network; save the matrix with writematrix",
}
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding=["']([\w.-]+)""")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
_WESTERN_SIGNS = "€…‘’“”•–—\xa0§©«®°±²µ·»×"
_COLOURS = re.compile(r"\x1b\[[\d;]{0,20}m")
_FENCED = re.compile(r"(\s*)```[\w-]* *(\n.*\n)```\s*", re.DOTALL)
_CODE_PAGE = Remedy({"encoding": "latin-1"}, asks="its code page, such as cp1251")
_AS_UTF8 = "save the file as UTF-8"


def read_text(path: Path, encoding: str | None = None) -> tuple[str, list[str]]:
    """Read a file's text with `\\n` line ends and composed accents, with notes on what was inferred."""
    return decode(read_bytes(path), path, encoding)


def decode(data: bytes, path: Path, encoding: str | None) -> tuple[str, list[str]]:
    notes: list[str] = []
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data)
    if not (encoding or "").lower().replace("-", "").replace("_", "").startswith(("utf16", "utf32")):
        _refuse_binary(data, path)
    encoding = encoding or _declared_encoding(data)
    text = _decode_as(data, encoding, path) if encoding else _decode_unknown(data, path, notes)
    # Joined files leave byte-order marks inside, fixed-width exports NULs, and DOS an end mark.
    text = _unix_lines(text).replace("\ufeff", "").replace("\0", "").rstrip("\x1a")
    text = _COLOURS.sub("", text)
    if fenced := _FENCED.fullmatch(text):
        text = fenced[1] + fenced[2]
        notes.append("skipped the code fence around the text")
    return _normalised_nfc(text), notes


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def _normalised_nfc(text: str) -> str:
    """Compose the accents that macOS stores apart. Work in pieces, as a long run of accents sorts slowly."""
    if unicodedata.is_normalized("NFC", text):
        return text
    return re.sub(r".?[^\0-\x7f]{1,200}", lambda piece: unicodedata.normalize("NFC", piece[0]), text)


def _unix_lines(text: str) -> str:
    # Python's csv module, writing to a text file on Windows, ends lines with CR CR LF.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _refuse_binary(data: bytes, path: Path) -> None:
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"{path}: this is {kind}")
    sample = data[:4096].rstrip(b"\0")
    controls = _CONTROL.findall(sample)
    if len(controls) > 2 + len(sample) // (4 if set(controls) == {b"\0"} else 50):
        how = "with save -v7" if path.suffix.lower() == ".mat" else "as text, such as CSV"
        raise InputError(f"{path}: this is a binary file; save the data {how}")


def _unmarked_utf16(data: bytes) -> str | None:
    """Detect UTF-16 with no byte-order mark: mostly Latin text has a zero in every other byte."""
    even, odd = data[:2000:2], data[1:2000:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > 0.6 * len(high) and low.count(0) < 0.1 * len(low):
            return name
    return None


def _declared_encoding(data: bytes) -> str | None:
    declared = _XML_ENCODING.match(data)
    name = declared[1].decode() if declared else None
    # An editor that saves in another encoding leaves the declaration as it was.
    if name is None or name.lower().startswith(("utf", "us-ascii")):
        return None
    return None if _STRAY_BYTES.search(data.decode("utf-8", "surrogateescape")) is None else name


def _decode_as(data: bytes, encoding: str, path: Path) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        before = _unix_lines(data[: error.start].decode(encoding, "ignore"))
        line = line_at(before, len(before))
        cause = f"{path}, line {line}: the text is not valid {encoding}"
        raise Refusal(cause, _CODE_PAGE, edit=_AS_UTF8) from None
    except (LookupError, ValueError):
        raise InputError(f'{path}: unknown encoding "{encoding}"; {_AS_UTF8}') from None


def _decode_unknown(data: bytes, path: Path, notes: list[str]) -> str:
    """Decode as UTF-8, with any other byte taken as Windows-1252 as long as that gives Western text."""
    text = _unix_lines(data.decode("utf-8", "surrogateescape"))

    def western(stray: re.Match[str]) -> str:
        raw = stray[0].encode("utf-8", "surrogateescape")
        letters = raw.decode("cp1252", "replace")
        before, after = text[stray.start() - 1 : stray.start()], text[stray.end() : stray.end() + 1]
        if not _looks_western(before, letters, after):
            cause = f"line {line_at(text, stray.start())}: the bytes {raw[:8].hex(' ')} are not UTF-8"
            raise Refusal(f"{path}, {cause}", _CODE_PAGE, edit=_AS_UTF8)
        if not notes:
            notes.append(
                f'read as Windows-1252, which gives "{letters}" on line {line_at(text, stray.start())}; '
                "if that is wrong, set encoding or save the file as UTF-8"
            )
        return letters

    return _STRAY_BYTES.sub(western, text)


def _looks_western(before: str, letters: str, after: str) -> bool:
    """Tell Western accents, one or two inside a Latin word, from other scripts' runs and odd signs."""
    if len(letters) > 2:
        return False
    if all(letter in _WESTERN_SIGNS for letter in letters):
        return True
    in_word = any(side.isascii() and side.isalpha() for side in (before, after))
    alone = len(letters) == 1 and before == after == " "
    return (in_word or alone) and all(letter.isalpha() and letter not in "ŸƒˆþÞ" for letter in letters)
