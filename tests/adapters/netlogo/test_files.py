"""The files that runs read and write, on real NetLogo."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from adapters.netlogo.writing import ADAPTER, chooser, observing, slider, write
from amf.errors import RunError
from amf.workspace import ModelSpec

pytestmark = pytest.mark.usefixtures("netlogo")

HELPERS = """
extensions [ csv ] globals [ x ]
to go end
to append [ name value ] file-open name file-print value file-close end
to-report total [ name ]
  let result 0
  file-open name while [ not file-at-end? ] [ set result result + file-read ] file-close
  report result
end
"""


def opened(folder, setup, *widgets):
    model = write(folder, f"{HELPERS} to setup clear-all {setup} end", slider("rate"), *widgets)
    return ADAPTER.open(replace(model, steps=1, observe=observing(x="x")))


def result(workspace, **parameters):
    return workspace.run(parameters, 1).series["x"].values[-1]


def contents(folder):
    files = (path for path in folder.rglob("*") if path.suffix != ".nlogo")
    return {path: path.is_file() and path.read_bytes() for path in files}


def test_workspaces_do_not_share_a_scratch_file(tmp_path):
    setup = """carefully [ file-delete "log.txt" ] [ ]
    repeat 200 [ append "log.txt" rate ] set x total "log.txt" """
    workspaces = [opened(tmp_path, setup) for _ in range(2)]
    together = threading.Barrier(2)

    def runs(index):
        together.wait()
        with workspaces[index] as workspace:
            return [result(workspace, rate=index + 1) for _ in range(5)]

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(runs, range(2))) == [[200] * 5, [400] * 5]
    assert contents(tmp_path) == {}


@pytest.mark.parametrize(
    ("setup", "expected", "inputs"),
    [
        ('set x total (word "data/" "a" ".txt")', 5, ["data/a.txt"]),
        ('set x total "data\\\\a.txt"', 5, ["data/a.txt"]),
        ('set x total "../shared.txt"', 7, ["../shared.txt"]),
        ('set-current-directory "data" set x total "a.txt"', 5, ["data/a.txt"]),
        ('set x first first csv:from-file word "data/a" ".txt"', 5, ["data/a.txt"]),
        ('file-open "old.txt" set x file-read', 3, ["old.txt"]),
        ('set x total "old.txt" file-delete "old.txt" append "old.txt" x + 1', 3, ["old.txt"]),
        ('if not file-exists? "optional.txt" [ set x 2 ]', 2, ["optional.txt"]),
        ('append "old.txt" 1 set x total "old.txt"', 4, []),
        ('file-open "old.txt" file-print 1 file-open "old.txt" file-print 1', 0, []),
        ('if file-exists? "old.txt" [ file-delete "old.txt" set x 1 ]', 1, []),
        ('append "absent/new.txt" 2 set x total "absent/new.txt"', 2, []),
        ('csv:to-file "old.txt" [ [ 9 ] ] set x total "./old.txt"', 9, []),
        ('set x 6 export-world "w.csv" set x 0 import-world "w.csv"', 6, []),
        (
            'repeat 3 [ append "a.txt" 1 ] set-current-directory "data" set x total "a.txt"',
            5,
            ["data/a.txt"],
        ),
        ('append "FOLDER/old.txt" 1 set x total "old.txt"', 4, []),
    ],
)
def test_each_run_finds_the_files_as_they_were(tmp_path, setup, expected, inputs):
    folder = tmp_path.resolve() / "model"
    (folder / "data").mkdir(parents=True)
    for name, text in {"data/a.txt": "5\n", "old.txt": "3\n", "../shared.txt": "7\n"}.items():
        (folder / name).write_text(text)
    before = contents(tmp_path)
    with opened(folder, setup.replace("FOLDER", folder.as_posix())) as workspace:
        assert [result(workspace), result(workspace)] == [expected, expected]
        assert workspace.files_read() == {(folder / name).resolve() for name in inputs}
    assert contents(tmp_path) == before


def test_letter_case_is_ignored_as_on_the_authors_computer(tmp_path):
    (tmp_path / "Data").mkdir()
    (tmp_path / "Data/Rain.TXT").write_text("4")
    with opened(tmp_path, 'set x total "data/rain.txt"') as workspace:
        assert result(workspace) == 4
        assert [path.read_text() for path in workspace.files_read()] == ["4"]


def test_an_input_that_changes_between_runs_is_read_again(tmp_path):
    with opened(tmp_path, 'set x total "a.txt"') as workspace:
        for number in (1, 1000):
            (tmp_path / "a.txt").write_text(str(number))
            assert result(workspace) == number
        (tmp_path / "a.txt").unlink()
        with pytest.raises(RunError, match="cannot be found"):
            result(workspace)


def test_a_missing_input_is_named_and_recorded(tmp_path):
    path = tmp_path.resolve() / "data" / "wet.txt"
    setup = 'set x total (word "data/" scenario ".txt")'
    with opened(tmp_path, setup, chooser("scenario", '"wet"')) as workspace:
        with pytest.raises(RunError, match="cannot be found") as caught:
            result(workspace)
        assert str(path) in str(caught.value)
        assert workspace.files_read() == {path}


def test_a_name_that_no_file_can_have_fails_in_the_model(tmp_path):
    with opened(tmp_path, f'carefully [ append "{"n" * 300}" 1 ] [ set x 1 ]') as workspace:
        assert result(workspace) == 1


def test_a_file_that_cannot_be_copied_is_not_taken_for_a_missing_one(tmp_path, monkeypatch):
    (tmp_path / "a.txt").write_text("1")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
    with (
        opened(tmp_path, 'if file-exists? "a.txt" [ set x 1 ]') as workspace,
        pytest.raises(RunError, match=r"private copy of the file a\.txt"),
    ):
        result(workspace)


def test_the_private_folder_is_removed(tmp_path, monkeypatch):
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "temporary"))
    with opened(tmp_path, 'append "out.txt" 1') as workspace:
        result(workspace)
        assert len(list((tmp_path / "temporary").iterdir())) == 1
    assert not list((tmp_path / "temporary").iterdir())


def test_the_data_of_a_library_model_belongs_to_netlogo(tmp_path):
    model = ModelSpec(tmp_path, "library:Grand Canyon", steps=1, setup="startup", go="stop")
    with ADAPTER.open(
        replace(model, observe=observing(x="count patches with [ elevation > 0 ]"))
    ) as workspace:
        assert result(workspace) > 1000
        assert workspace.files_read() == set()
