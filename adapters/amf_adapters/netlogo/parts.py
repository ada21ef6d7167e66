"""The files that make up a model, and hashes of what in them can change a run."""

import hashlib
import json
import os
from pathlib import Path

from amf.adapter import digest_file
from amf_adapters.netlogo.language import is_string, on_one_line, unescape
from amf_adapters.netlogo.modelfile import ModelFile
from amf_adapters.netlogo.modelfile.reading import beside

_WRITES = ("export-", "csv:to-file", "nw:save-", "gis:store-", "bitmap:export", "vid:save")
_FILE_WRITES = {"file-print", "file-write", "file-type", "file-show"}
_FILE_READS = {"file-read", "file-read-line", "file-read-characters", "file-at-end?"}
_SHAPEFILE_PARTS = (".dbf", ".shx", ".prj")


def model_files(model: ModelFile, guess_data: bool) -> list[Path]:
    """The extensions, data files and includes, and last the model itself."""
    data = data_files(model) if guess_data else []
    others = dict.fromkeys([*extension_files(model), *data, *model.included])
    return [*(path for path in others if path != model.path), model.path]


def model_digests(model: ModelFile, guess_data: bool) -> dict[str, str]:
    digests = {
        Path(os.path.relpath(path, model.path.parent)).as_posix(): digest_file(path)
        for path in model_files(model, guess_data)[:-1]
    }
    settings = sorted(json.dumps([c.name, c.value, c.choices]) for c in model.controls)
    pens = [pen.label for pen in model.pens]
    content = json.dumps(
        [on_one_line(model.code), settings, pens, model.plot_code, model.other_settings]
    )
    return {**digests, model.path.name: hashlib.sha256(content.encode()).hexdigest()}


def extension_files(model: ModelFile) -> list[Path]:
    """The files of the extensions that are installed beside the model."""
    folders = [
        model.path.parent / place / name
        for name in model.outline.declared["extensions"]
        for place in ("", "extensions")
    ]
    found = [folder for folder in folders if (folder / f"{folder.name}.jar").is_file()]
    return [path for folder in found for path in sorted(folder.rglob("*")) if path.is_file()]


def data_files(model: ModelFile) -> list[Path]:
    """The existing files that strings in the code or in widgets name, unless the model writes
    them: a file that each run changes would make every sample stale."""
    named: dict[str, None] = {}
    written: set[str] = set()
    holds = {control.name.lower(): [control.value, *control.choices] for control in model.controls}
    for name, values in holds.items():
        named.update(dict.fromkeys(value for value in values if isinstance(value, str)))
        holds[name] = [value for value in values if isinstance(value, str)]
    words = model.outline.words
    for index, word in enumerate(words):
        if is_string(word):
            named[text := unescape(word[1:-1])] = None
            if index > 1 and words[index - 2] in ("set", "let"):
                holds.setdefault(words[index - 1], []).append(text)
    for index, word in enumerate(words):
        if _writes(words, index):
            # The file is the first input of most such commands, and the second of a few.
            second = word in ("export-plot", "gis:store-dataset", "bitmap:export")
            rest = [each for each in words[index + 1 : index + 6] if each not in ("(", "word")]
            for target in rest[second : second + 1]:
                texts = [unescape(target[1:-1])] if is_string(target) else holds.get(target, [])
                written.update(map(str, texts))
    outputs = {beside(model.path, name) for name in written}
    paths = [beside(model.path, name) for name in named if not Path(name).is_absolute()]
    paths += [p.with_suffix(part) for p in paths if p.suffix == ".shp" for part in _SHAPEFILE_PARTS]
    return [path for path in dict.fromkeys(paths) if path not in outputs and _is_file(path)]


def writes_files(words: list[str]) -> bool:
    return any(word in _FILE_WRITES or word.startswith(_WRITES) for word in words)


def _writes(words: list[str], index: int) -> bool:
    if words[index] != "file-open":
        return words[index].startswith(_WRITES) or words[index] == "file-delete"
    for word in words[index + 1 :]:
        if word in _FILE_WRITES or word in _FILE_READS or word == "file-open":
            return word in _FILE_WRITES
    return not _FILE_WRITES.isdisjoint(words) and _FILE_READS.isdisjoint(words)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # the string is too long to be a file name
        return False
