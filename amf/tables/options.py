"""What a user can say about a table that the file does not say itself."""

from dataclasses import dataclass

from amf.errors import InputError

TABLE_SUFFIXES = frozenset(
    {".csv", ".tsv", ".tab", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".parquet", ".pq", ".gz"}
)
"""The endings, in lower case, of files that are taken for tables."""


@dataclass(frozen=True)
class TableOptions:
    """The optional keys of a study's `[data]` table."""

    run: str | None = None
    step: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f'decimal is {self.decimal!r}, which is not valid. Give "." or ",".')
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(
                f"{self.encoding!r} is an unknown encoding. For a file from a Western European "
                'Windows, give "cp1252".'
            ) from None


NO_OPTIONS = TableOptions()
