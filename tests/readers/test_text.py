import gzip

import pytest

from minergy.common import limits
from minergy.common.errors import InputError
from minergy.readers.text import read_text
from minergy.readers.toml import parse_toml

TEXT = "from,to\nSão Paulo,Zürich\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends_give_the_same_text(save, encoding, line_end):
    text, notes = read_text(save(TEXT.replace("\n", line_end).encode(encoding)))
    assert text == TEXT
    assert bool(notes) == (encoding == "cp1252")


@pytest.mark.parametrize(
    "data",
    [
        gzip.compress(TEXT.encode(), mtime=0),
        TEXT.replace("ã", "a\u0303").encode(),
        TEXT.encode().replace("ü".encode(), b"\xfc"),
        TEXT.encode() + b"\0\0\x1a",
    ],
    ids=["gzip", "decomposed", "stray byte", "padding"],
)
def test_other_forms_give_the_same_text(save, data):
    assert read_text(save(data))[0] == TEXT


def test_a_code_fence_is_skipped_and_lines_keep_their_numbers(save):
    assert read_text(save(f"```csv\n{TEXT}```\n"))[0] == "\n" + TEXT


@pytest.mark.parametrize(("word", "encoding"), [("Москва", "cp1251"), ("北京市", "gbk"), ("Łódź", "cp1250")])
def test_other_code_pages_need_the_key(save, word, encoding):
    path = save(f"a,b\nb,{word}\n".encode(encoding))
    with pytest.raises(InputError, match=r"line 2.*not UTF-8"):
        read_text(path)
    assert word in read_text(path, encoding)[0]


def test_xml_declares_its_code_page(save):
    assert (
        "Москва"
        in read_text(save('<?xml version="1.0" encoding="windows-1251"?><a>Москва'.encode("cp1251")))[0]
    )


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"PK\x03\x04abc", "workbook"), (bytes(range(256)), "binary"), (b"\x1f\x8b\x08broken", "damaged")],
)
def test_what_is_not_text_is_refused(save, data, cause):
    with pytest.raises(InputError, match=cause):
        read_text(save(data))


def test_missing_files_and_folders_are_refused(tmp_path):
    (tmp_path / "edges.csv").touch()
    with pytest.raises(InputError, match=r'no such file; did you mean "edges\.csv"'):
        read_text(tmp_path / "edge.csv")
    with pytest.raises(InputError, match="a folder"):
        read_text(tmp_path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_an_oversized_file_is_refused(save, monkeypatch, pack):
    monkeypatch.setattr(limits, "FILE_BYTES", 100)
    with pytest.raises(InputError, match="above the limit"):
        read_text(save(pack(b"a" * 5000)))


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("graph = “ring”", "curly quotes"),
        ("step = 0,5", "decimal point"),
        ('file = "C:\\Users\\me\\lab.csv"', "forward slashes"),
        ("step =\xa01", "no-break"),
        ("graph = ring", "in quotes"),
        ("directed = True", "lower case"),
        ("step = .5", "both sides"),
        ("delay = 20ms", "without a unit"),
        ("seed = 2", "once"),
        ("step: 1", "equals sign"),
    ],
)
def test_toml_mistakes_get_their_line_and_remedy(line, remedy):
    with pytest.raises(InputError, match=rf"^s\.toml, line 2: .*{remedy}"):
        parse_toml(f"seed = 1\n{line}\n", "s.toml")


@pytest.mark.parametrize(
    "text", ["a = " + "[" * 100_000, "a" + ".a" * 100_000 + " = 1"], ids=["arrays", "keys"]
)
def test_deep_toml_is_refused(text):
    with pytest.raises(InputError, match="nesting"):
        parse_toml(text, "s.toml")


def test_brackets_in_toml_strings_and_comments_are_not_nesting():
    assert parse_toml(f"a = '{'[' * 99}' # {'{' * 99}", "s.toml") == {"a": "[" * 99}
