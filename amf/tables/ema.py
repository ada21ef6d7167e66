"""The results of EMA Workbench: its table of experiments, and the archive of `save_results`."""

import csv
import io
import tarfile
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import BinaryIO

import numpy as np

from amf.tables.columns import Column, Origin
from amf.tables.delimited import Row

LABELS = ["scenario", "policy", "model"]
_EXPERIMENTS = "experiments.csv"
_METADATA = ("experiments metadata.csv", "outcomes metadata.csv")


def labels_start(columns: list[Column]) -> int | None:
    """Where `scenario`, `policy` and `model` stand, if these columns are EMA Workbench's."""
    names = [column.name.casefold() for column in columns]
    for index in range(1, len(names)):
        if names[index : index + len(LABELS)] == LABELS:
            # The workbench numbers the scenarios that it samples one by one.
            scenarios = np.unique(columns[index].numbers)
            numbered = len(scenarios) < 2 or np.median(np.diff(scenarios)) == 1
            return index if numbered and not np.isnan(scenarios).any() else None
    return None


def archive_rows(stream: BinaryIO, origin: Origin) -> Iterator[Row]:
    """The experiments, each with its scalar outcomes and the last value of each time series."""
    with tarfile.open(fileobj=stream, mode="r:") as archive:
        files = {member.name: member for member in archive if member.isfile()}
        if _EXPERIMENTS not in files:
            raise origin.error(
                f"This archive has no {_EXPERIMENTS}, so EMA Workbench did not write it. "
                "Unpack it, and give the table."
            )

        def rows_of(name: str) -> Iterator[list[str]]:
            content = archive.extractfile(files[name])
            assert content is not None
            text = io.TextIOWrapper(content, "utf-8", errors="surrogateescape", newline="")
            return csv.reader(text)

        header, *rows = list(rows_of(_EXPERIMENTS)) or [[]]
        for name in files:
            path = PurePosixPath(name)
            if name in (_EXPERIMENTS, *_METADATA) or path.suffix not in (".csv", ".cls"):
                continue
            cells = [(row or [""])[-1] for row in rows_of(name)]
            if len(cells) - len(rows) not in (0, 1):  # only some files have a header
                origin.left_out[path.stem] = "it does not have one row for each experiment"
                continue
            header.append(path.stem)
            for row, cell in zip(rows, cells[len(cells) - len(rows) :], strict=True):
                row.append(cell)
    return enumerate([header, *rows], 1)
