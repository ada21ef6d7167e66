"""What a user can say about a table that the file does not say itself."""

from dataclasses import dataclass

from amf.errors import InputError

TABLE_SUFFIXES = frozenset(
    {".csv", ".tsv", ".tab", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".parquet", ".pq"}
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
            raise InputError(f'decimal is "." or ","; got {self.decimal!r}.')
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(
                f'unknown encoding {self.encoding!r}. Western European Windows writes "cp1252".'
            ) from None


NO_OPTIONS = TableOptions()
