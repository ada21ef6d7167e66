import json
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress

import psutil
import pytest

from adapters.suite import WorkspaceSuite, listed, opened, run_once
from amf.errors import InputError, RunError
from amf.space import Parameter, Space
from amf.workspace import ModelSpec
from amf_adapters.executable import ExecutableAdapter, command, process
from execution.toy import all_gone, until
from support import WINDOWS, not_on_windows

PYTHON = (sys.executable, "-S", "-E")
SPACE = Space((Parameter("growth-rate"),))
needs_sh = not_on_windows("run bit or #! line")

TANK = """
import json, random, sys

given = dict(rate=1, start=0, limit=1000, direction="up", broken=False) | json.load(sys.stdin)
random.seed(given["seed"])
level = given["start"]
print("level,noise,full")
for step in range(given["steps"] + 1):
    if given["broken"] and step == 2:
        sys.exit("the tank burst")
    print(level, random.random(), level >= given["limit"], sep=",")
    if level >= given["limit"]:
        break
    level += given["rate"] if given["direction"] == "up" else -given["rate"]
"""


class TestExecutable(WorkspaceSuite):
    knows_parameters = False

    def write_model(self, folder):
        (folder / "tank.py").write_text(TANK)
        return ModelSpec(folder, command=(*PYTHON, "tank.py"))


@pytest.fixture(autouse=True)
def scratch_root(tmp_path_factory, monkeypatch):
    """Every test also checks that no scratch folder is left behind."""
    root = tmp_path_factory.mktemp("scratch")
    monkeypatch.setattr(tempfile, "tempdir", str(root))
    yield root
    assert not list(root.iterdir())


@pytest.fixture
def script(tmp_path):
    def write(code, *arguments, **settings):
        (tmp_path / "sim.py").write_text("import json, os, sys\n" + code)
        return ModelSpec(tmp_path, command=(*PYTHON, "sim.py", *arguments), **settings)

    return write


@pytest.fixture
def shell(tmp_path):
    def write(code, *arguments, first_line="#!/bin/sh", mode=0o755, **settings):
        (tmp_path / "sim.sh").write_text(f"{first_line}\n{code}\n")
        (tmp_path / "sim.sh").chmod(mode)
        return ModelSpec(tmp_path, command=("./sim.sh", *arguments), **settings)

    return write


def values(model, parameters=None, **changes):
    readings = run_once(model, parameters or {}, **changes)
    return {name: series[1] for name, series in listed(readings).items()}


def told(model, parameters):
    """What the program said on standard error before it gave up."""
    with pytest.raises(RunError) as caught:
        run_once(model, parameters, seed=7)
    return json.loads(str(caught.value).splitlines()[-1])


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_a_c_program(tmp_path):
    (tmp_path / "sim.c").write_text(
        r"""#include <stdio.h>
        #include <stdlib.h>
        int main(int count, char **given) {
            puts("step size");
            for (int step = 0; step <= atoi(given[2]); step += 2)
                printf("%4d %8g\n", step, atof(given[1]) * step + atoi(given[3]));
            return 0;
        }"""
    )
    subprocess.run(["cc", "sim.c", "-o", "sim"], cwd=tmp_path, check=True)
    model = ModelSpec(tmp_path, command=("./sim", "{rate}", "{steps}", "{seed}"), steps=4)
    assert listed(run_once(model, {"rate": 0.25}, 10)) == {"size": ([0, 2, 4], [10, 10.5, 11])}
    assert ExecutableAdapter().files(model) == [tmp_path / ("sim.exe" if WINDOWS else "sim")]


@needs_sh
def test_a_shell_script_that_ignores_a_large_input(shell):
    model = shell('echo "{\\"twice\\": $(($1 * 2))}"', "{n}", fixed={"padding": "x" * 500_000})
    assert values(model, {"n": 21}) == {"twice": [42]}


@pytest.mark.skipif(not WINDOWS, reason="only Windows runs batch files")
def test_a_batch_file_in_a_folder_with_spaces(tmp_path):
    (folder := tmp_path / "My model").mkdir()
    (folder / "go").write_text("#!/bin/sh\n")
    (folder / "go.bat").write_text("@echo off\nset /a twice=%2*2\necho twice\necho %twice%\n")
    model = ModelSpec(folder, command=("./go", "{label}", "{n}"), fixed={"label": "two words"})
    assert values(model, {"n": 21}) == {"twice": [42]}


def test_a_program_for_linux_travels_with_the_batch_file_beside_it(tmp_path, monkeypatch):
    monkeypatch.setattr(command, "_program_endings", lambda: [".exe", ".bat"])
    files = [tmp_path / "go.bat", tmp_path / "go"]
    for file in files:
        file.touch()
    assert ExecutableAdapter().files(ModelSpec(tmp_path, command=("./go",))) == files


def test_text_stays_text_and_other_braces_stay(script):
    label = '$(echo hi); "a b" & {seed} é'
    arguments = ("{label}", "--on={on}", "{x}/{seed}", '{"k": {x}}', "{print $1}", "{other}")
    code = "sys.exit(json.dumps([sys.argv[1:], json.load(sys.stdin)]))"
    model = script(code, *arguments, fixed={"label": label}, steps=3)
    with opened(model) as workspace:
        workspace.check(Space((Parameter("x"), Parameter("on", "bool"))))
    assert told(model, {"x": 0.1 + 0.2, "on": True}) == [
        [label, "--on=true", f"{0.1 + 0.2}/7", f'{{"k": {0.1 + 0.2}}}', "{print $1}", "{other}"],
        {"label": label, "x": 0.1 + 0.2, "on": True, "seed": 7, "steps": 3},
    ]


def test_a_template_keeps_its_other_bytes(script, tmp_path):
    (tmp_path / "setup").mkdir()
    (tmp_path / "setup/in.txt").write_bytes(b"caf\xe9 { rate = {rate} }\r\nseed {seed}\r\n")
    code = "sys.exit(json.dumps(open(sys.argv[1], 'rb').read().decode('latin-1')))"
    model = script(code, "setup/in.txt", template="setup/in.txt")
    assert told(model, {"rate": 2.5}) == "café { rate = 2.5 }\r\nseed 7\r\n"
    assert ExecutableAdapter().files(model) == [tmp_path / "sim.py", tmp_path / "setup/in.txt"]


def test_the_output_file_is_each_runs_own(script, tmp_path, scratch_root):
    (tmp_path / "out.csv").write_text("y\n99\n")
    code = f"""
assert os.path.samefile("..", {str(scratch_root)!r})
print("working ...")
if sys.argv[2] == "true":
    open(sys.argv[1], "a").write("y\\n5\\n")
"""
    with opened(script(code, "out.csv", "{write}", output="out.csv")) as workspace:
        assert listed(workspace.run({"write": True}, 1)) == {"y": ([0], [5])}
        with pytest.raises(RunError, match=r"(?s)did not write out\.csv.*working"):
            workspace.run({"write": False}, 1)
    assert (tmp_path / "out.csv").read_text() == "y\n99\n"


def test_files_beside_the_study_are_found_and_kept_safe(script, tmp_path):
    (tmp_path / "maps").mkdir()
    for name, text in {"a.txt": "1", "b.txt": "2", "maps/c.txt": "4", "near.py": "N = 8"}.items():
        (tmp_path / name).write_text(text)
    code = """import near
names = [sys.argv[1], sys.argv[2].removeprefix("--b="), "maps/c.txt"]
print(json.dumps({"sum": near.N + sum(int(open(name).read()) for name in names)}))
open(sys.argv[1], "w").write("spoilt")
"""
    model = script(code, "a.txt", "--b=b.txt", files=("maps",))
    assert values(model) == values(model) == {"sum": [15]}
    assert list(ExecutableAdapter().digests(model)) == ["sim.py", "a.txt", "b.txt"]


def test_a_model_on_path_is_hashed_but_not_shipped(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    adapter, model = ExecutableAdapter(), ModelSpec(tmp_path / "study", command=("sim",))
    name, first_line = ("sim.bat", "@echo off") if WINDOWS else ("sim", "#!/bin/sh")
    (program := tmp_path / name).write_text(f"{first_line}\necho y\necho 1\n")
    program.chmod(0o755)
    before = adapter.digests(model)
    assert (adapter.files(model), values(model)) == ([], {"y": [1]})
    program.write_text(f"{first_line}\necho y\necho 22\n")
    assert adapter.digests(model) != before


@pytest.mark.parametrize(
    ("changes", "key", "message"),
    [
        ({"command": (*PYTHON, "{growth_rate}")}, "model.command", r"mean \{growth-rate\}"),
        ({"command": (*PYTHON, "--seed={sede}")}, "model.command", r"mean \{seed\}"),
        ({"command": (*PYTHON, "{steps}")}, "model.steps", "Give a number"),
        ({"command": ("./gone",)}, "model.command", "'./gone' is not at"),
        ({"command": ("sim --fast",)}, "model.command", "its own item"),
        ({"command": (*PYTHON, "gone.py")}, "model.command", "script 'gone.py'"),
        (
            {"command": ("sim.bat", "{a}"), "fixed": {"a": "x & y"}},
            "model.command",
            "interpret the '&'",
        ),
        ({"template": "in.txt"}, "model.template", r"\{growth-rat\} is unknown. Did you mean"),
        ({"template": "gone.txt"}, "model.template", "no file"),
        ({"output": "../out.csv"}, "model.output", "scratch folder"),
        ({"fixed": {"seed": 1}}, "model.fixed.seed", "its own seed"),
        ({"options": {"decimals": ","}}, "model.options.decimals", "Did you mean 'decimal'"),
        ({"options": {"decimal": ";"}}, "model.options.decimal", "decimal is"),
    ],
)
def test_a_wrong_study_is_refused_before_any_run(script, tmp_path, changes, key, message):
    (tmp_path / "in.txt").write_text("rate = {growth-rat}")
    (tmp_path / "sim.bat").write_text("")
    with pytest.raises(InputError, match=message) as caught, opened(script(""), **changes) as space:
        space.check(SPACE)
    assert caught.value.key == key


@needs_sh
@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"mode": 0o644}, r"chmod \+x"),
        ({"first_line": ""}, "no #! line"),
        ({"first_line": "#!/bin/sh\r"}, "Windows line end"),
    ],
)
def test_a_program_that_cannot_start_is_bad_input(shell, how, message):
    with pytest.raises(InputError, match=message):
        values(shell("echo y; echo 1", **how))


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (
            r"print('y\n1'); print(*range(5001), sep='\n', file=sys.stderr); sys.exit(3)",
            r"status 3. Its standard error ends:\n4991\n",
        ),
        pytest.param(
            "os.kill(os.getpid(), 15)", r"signal 15 \(SIGTERM\)", marks=not_on_windows("signals")
        ),
        ("pass", "printed nothing"),
        ("while True: print('y' * 999)", "more than 1 MB to standard output"),
        ("while True: print('y' * 999, file=sys.stderr)", "more than 1 MB to standard error"),
    ],
)
def test_a_failed_run_says_why(script, monkeypatch, code, message):
    monkeypatch.setattr(process, "MAX_BYTES", 1_000_000)
    with pytest.raises(RunError, match=message):
        values(script(code))


def test_an_output_file_that_grows_too_large_ends_the_run(script, monkeypatch):
    monkeypatch.setattr(process, "MAX_BYTES", 10_000)
    code = "file = open('out.csv', 'w')\nwhile True: print(1, 2, 3, file=file)"
    with pytest.raises(RunError, match=r"more than 10 kB to out\.csv"):
        values(script(code, output="out.csv"))


def test_a_background_child_neither_hangs_the_run_nor_outlives_it(script):
    code = """import subprocess
sleeper = [sys.executable, "-S", "-c", "import time; time.sleep(600)"]
print("child", subprocess.Popen(sleeper, stdout=sys.stdout).pid, sep="\\n")
"""
    [child] = values(script(code))["child"]
    with suppress(psutil.NoSuchProcess):
        sleeper = psutil.Process(int(child))
        assert until(lambda: all_gone([sleeper]), seconds=30)


@not_on_windows("process groups")
def test_the_program_stays_in_the_workers_process_group(script):
    assert values(script("print('group'); print(os.getpgrp())")) == {"group": [os.getpgrp()]}


@pytest.mark.parametrize(
    ("code", "arguments", "unread"),
    [
        ("rate, size = sys.argv[1:]", ("{rate}", "{size}"), []),
        ("rate, size = sys.argv[1], 5", ("--rate={rate}",), ["size"]),
        ("given = json.load(sys.stdin); given['rate'], given['size']", (), []),
        ("given = json.load(sys.stdin); given['rate'], given['sizes']", (), ["size"]),
        ("print(open('data.txt').read())", (), ["rate", "size"]),
    ],
)
def test_a_parameter_that_is_never_read_gets_a_warning(script, code, arguments, unread):
    with opened(script(code, *arguments)) as workspace:
        workspace.check(Space((Parameter("rate"), Parameter("size"))))
        warnings = workspace.describe().warnings
    assert [each.partition(":")[0].split()[-1] for each in warnings] == unread


def test_a_template_counts_as_reading_a_parameter(script, tmp_path):
    (tmp_path / "in.txt").write_text("speed = {rate}")
    with opened(script("", template="in.txt")) as workspace:
        workspace.check(Space((Parameter("rate"),)))
        assert workspace.describe().warnings == []


def test_paths_written_on_windows_work_everywhere(tmp_path):
    for name in ("code", "maps"):
        (tmp_path / name).mkdir()
    (tmp_path / "maps/town.txt").write_text("4")
    (tmp_path / "maps/in.txt").write_text("{rate}")
    (tmp_path / "code/sim.py").write_text(
        "import sys\n"
        "total = sum(int(open(name).read()) for name in sys.argv[1:3])\n"
        "open(sys.argv[3], 'w').write(f'total\\n{total + len(sys.argv[4])}')"
    )
    words = (*PYTHON, r"code\sim.py", r"maps\town.txt", r"maps\in.txt", r"out\y.csv", r"\d")
    model = ModelSpec(tmp_path, command=words, template=r"maps\in.txt", output=r"out\y.csv")
    assert values(model, {"rate": 10}) == {"total": [16]}


@pytest.mark.parametrize("program", ["sim-of-the-cluster", "/opt/cluster/sim", r"D:\sims\sim.exe"])
def test_a_program_need_only_exist_where_it_runs(tmp_path, program):
    (tmp_path / "town.txt").write_text("")
    model = ModelSpec(tmp_path, command=(program, "town.txt"))
    assert list(ExecutableAdapter().digests(model)) == ["town.txt"]
    with pytest.raises(InputError, match=r"model\.command: The program"):
        opened(model)


def test_windows_prefers_a_batch_file_and_avoids_the_stores_python(tmp_path, monkeypatch):
    for name in ("go", "go.bat"):
        (tmp_path / name).write_text("")
    monkeypatch.setattr(command, "_program_endings", lambda: [".exe", ".bat"])
    monkeypatch.setattr(shutil, "which", lambda name: f"/Users/a/WindowsApps/{name}.exe")
    assert command.locate(ModelSpec(tmp_path, command=("./go",))).program == tmp_path / "go.bat"
    assert str(command.locate(ModelSpec(tmp_path, command=("python3",))).program) == sys.executable
