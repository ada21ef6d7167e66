"""Designs that another package registers."""

import pytest

import amf
from amf.space import Parameter, Space
from designs.driving import cube, drive, install, install_manuals_design, made
from support import amf_json, run_amf, write

MODEL = """
    def hill(a, b):
        return {"out": -((a - 0.3) ** 2) - (b - 0.6) ** 2}
"""
STUDY = """
model = { path = "model.py:hill" }
parameters = { a = { min = 0, max = 1 }, b = { min = 0, max = 1 } }
properties = { y = "last(out)" }
[sample]
replications = 1
"""
FAULTY = """
    from amf.designs import Design
    class Outside(Design):
        def ask(self): return [{"a": 2}]
    class Rows(Design):
        def ask(self): return [[0.5]]
    class Misnamed(Design):
        def ask(self): return [{"z": 0.5}]
    class Empty(Design):
        def ask(self): return []
    class Raising(Design):
        def ask(self): return 1 / 0
    class Stuck(Design):
        adaptive = True
        def ask(self): return [{"a": 0.5}]
    class Terse(Stuck):
        def tell(self, batch, means): self.done = True
        def summary(self): return {"count": 1}
    class Clashing(Stuck):
        class Options(Design.Options):
            seed: int = 0
    class Untidy(Design):
        def ask(self): return [{"n": 2.0, "a": 1}, {"a": 1.0, "n": 2}]
    class Plain: pass
"""
NAMES = "Outside Rows Misnamed Empty Raising Stuck Terse Clashing Untidy Plain Absent"


@pytest.fixture
def site(tmp_path, monkeypatch):
    folder = install_manuals_design(tmp_path / "site")
    install(folder, "amf_faulty", FAULTY, **{name: name for name in NAMES.split()}, twin="Stuck")
    install(folder, "amf_broken", "import a_missing_library", broken="X", sobol="X", twin="X")
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("PYTHONPATH", str(folder))
    return folder


def study_in(folder, sample):
    write(folder / "model.py", MODEL)
    return write(folder / "study.toml", STUDY + sample)


def test_the_manuals_design_samples_resumes_and_opens_without_its_package(
    site, tmp_path, monkeypatch
):
    study = study_in(tmp_path, 'method = "zoom"\npoints = 70\nmaximize = "y"\nshrink = 0.6')
    answer = amf_json("sample", study, "--workers", 1)
    assert answer["new"] == 70
    assert answer["design"]["centre"] == pytest.approx({"a": 0.3, "b": 0.6}, abs=0.02)
    assert amf_json("sample", study, "--workers", 1)["new"] == 0
    monkeypatch.delenv("PYTHONPATH")
    assert amf_json("status", tmp_path / "study.amf")["runs"]["done"] == 70
    assert "'zoom' is an unknown method" in run_amf("sample", study, status=2).stderr


def test_the_manuals_fixed_design_is_run_whole_or_refused(site):
    asked = drive(cube(2), lambda f: f.a, method="corners")[1]
    assert sorted(zip(asked.a, asked.b, strict=True)) == [(0, 0), (0, 1), (1, 0), (1, 1)]
    with pytest.raises(amf.InputError, match="needs 8 configurations, and points is 5"):
        made(cube(3), method="corners", points=5)


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        ('method = "zoom"\nmaximize = "y"\nshrnik = 0.5', "Did you mean 'shrink'"),
        ('method = "zoom"\nmaximize = "y"\nshrink = 2', "sample.shrink: .* less than 1"),
        ('method = "zoom"\nshrink = 0.5', "sample.maximize: The key maximize is missing"),
        ('method = "zoom"\nmaximize = "z"', "sample.maximize: .*no property"),
        ('method = "zoon"', "Did you mean 'zoom'"),
        ("shrink = 0.5", 'only be used with method = "zoom"'),
        ('method = "broken"', "importing amf_broken:X raised ModuleNotFoundError"),
        ('method = "Outside"', "returned a = 2.0, but it must be 0 to 1"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(site, tmp_path, sample, message):
    study = study_in(tmp_path, sample)
    if "Outside" in sample:
        study.write_text(study.read_text().replace(", b = { min = 0, max = 1 }", ""))
    with pytest.raises(amf.InputError, match=message):
        amf.Study.load(study).sample(workers=1)
    assert not (tmp_path / "study.amf").exists()


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ("Rows", "in place of a dict"),
        ("Misnamed", "'z' is an unknown parameter"),
        ("Empty", "returned no configuration"),
        ("Raising", r"Raising.ask\(\) raised ZeroDivisionError"),
        ("Terse", 'a sentence under "text"'),
        ("Clashing", "option seed has the name of a common key"),
        ("Plain", "not a subclass of amf.designs.Design"),
        ("Absent", "raised AttributeError"),
        ("twin", "several packages provide it"),
    ],
)
def test_a_faulty_design_is_named(site, method, message):
    with pytest.raises(amf.InputError, match=message):
        drive(cube(1), lambda f: f.a, method=method)[0].summary()


def test_a_broken_package_leaves_the_built_in_designs_alone(site):
    assert len(made(cube(2), method="sobol", points=8).ask()) == 8


def test_a_design_that_repeats_itself_is_stopped(site):
    with pytest.warns(amf.AmfWarning, match="stopped after 1 of them"):
        drive(cube(1), lambda f: f.a, method="Stuck")


def test_configurations_get_the_parameters_own_order_and_types(site):
    space = Space((Parameter("a"), Parameter("n", "int", 1, 5)))
    assert repr(made(space, method="Untidy").ask()) == "[{'a': 1.0, 'n': 2}]"
