"""`amf init`: a first study for a model, a table or a SampTool file."""

import re
import tomllib
from pathlib import Path

from amf.adapter import Draft, find_adapter
from amf.errors import InputError
from amf.files import relative_path, replacing
from amf.scaffold.samptool import draft_samptool, is_samptool_file
from amf.study.spec import StudySpec
from amf.study.writing import study_text
from amf.tables import TABLE_SUFFIXES, TableOptions, draft_study
from amf.workspace import ModelSpec


def write_draft(
    source: str, output: Path, experiment: str | None, options: TableOptions, force: bool
) -> Draft:
    if output.exists() and not force:
        raise InputError("exists already. Name another with -o, or add --force.", file=str(output))
    folder = output.absolute().parent
    if not folder.is_dir():
        raise InputError("there is no such folder.", file=str(output.parent))
    try:
        if is_samptool_file(Path(source)):
            draft = draft_samptool(Path(source), folder)
        elif Path(source).suffix.lower() in TABLE_SUFFIXES:
            draft = draft_study(Path(source), folder, options)
        else:
            draft = _draft_model(source, folder, experiment)
    except InputError as error:
        if error.key == "model.path":  # there is no study yet whose key that could be
            error.key = None
        raise
    text = study_text(draft)
    StudySpec.check(tomllib.loads(text), folder)
    with replacing(output) as stream:
        stream.write(text.encode())
    return draft


def _draft_model(source: str, folder: Path, experiment: str | None) -> Draft:
    file, colon, name = (source, "", "") if Path(source).exists() else source.rpartition(":")
    path = relative_path(Path(file), folder) + colon + name if Path(file).is_file() else source
    model = ModelSpec(folder, path)
    try:
        adapter = find_adapter(model)[1]
    except InputError:
        if Path(source).is_file():
            raise InputError(
                "is no NetLogo model, Python model or table. For a program, write its study by "
                'hand, starting from: [model] command = ["./sim", "--rate", "{rate}", "--seed", '
                '"{seed}"]',
                file=source,
            ) from None
        if re.fullmatch(r"[\w -]+", source):
            mend = f'For a model of NetLogo\'s library, write: amf init "library:{source}"'
            raise InputError(f"there is no such file. {mend}", file=source) from None
        raise
    return adapter.draft(model, experiment)
