"""These scenario keys say how to read a table."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from minergy.readers.schema_fields import Name, Section


class TableKeys(Section):
    """Each is needed only where the file is ambiguous."""

    sheet: Name | None = None
    """The sheet of a workbook. Default: the only one that holds anything."""
    encoding: str | None = None
    """The file's code page, such as "cp1251". Default: detected."""
    delimiter: str | None = None
    """The character between columns; " " stands for any run of spaces and tabs. Default: detected."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Default: detected."""
    header: bool | None = None
    """Whether the table starts with a row of column names. Default: detected."""
    columns: Annotated[list[str], Field(min_length=1)] | None = None
    """Names for the columns in order ("" skips one), or names from the header to pick those columns."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode("utf-8" if encoding is None else encoding)
        except (LookupError, ValueError):
            raise ValueError(f'unknown encoding "{encoding}"; use a name such as "cp1252"') from None
        return encoding

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, delimiter: str | None) -> str | None:
        delimiter = "\t" if delimiter in ("\\t", "tab") else delimiter
        if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\n\r\0'):
            raise ValueError('give one character, such as ",", ";", "\\t" or " "')
        return delimiter

    @field_validator("columns")
    @classmethod
    def _distinct_columns(cls, columns: list[str] | None) -> list[str] | None:
        named = [name.strip().casefold() for name in columns or [] if name.strip()]
        if columns and (not named or len(set(named)) < len(named)):
            raise ValueError("name at least one column, and none twice")
        return columns


class TableFile(TableKeys):
    """A table in a file."""

    file: Annotated[str, Field(min_length=1)]
    """The path, relative to the scenario file."""
