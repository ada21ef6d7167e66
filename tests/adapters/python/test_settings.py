"""Varying the fields of a settings argument, and warning of parameters that nothing reads."""

import textwrap

import pytest

from adapters.python.helpers import check, drafted, values
from amf.errors import InputError

DATACLASS = """
from dataclasses import dataclass, field

@dataclass(frozen=True)
class Settings:
    growth: float = 1.0
    loss: float = 0.5
"""
KINDS = {
    "dataclass": DATACLASS,
    "pydantic": """
import pydantic

class Settings(pydantic.BaseModel, frozen=True):
    growth: float = 1.0
    loss: float = 0.5
""",
    "named tuple": """
from typing import NamedTuple

class Settings(NamedTuple):
    growth: float = 1.0
    loss: float = 0.5
""",
    "constructor": """
class Settings:
    def __init__(self, growth=1.0, loss=0.5):
        self.growth, self.loss = growth, loss
""",
    "keywords": """
class Settings:
    def __init__(self, **kwargs):
        self.growth = kwargs.get("growth", 1.0)
        self.loss = kwargs.get("loss", 0.5)
""",
    "attributes": """
class Settings:
    loss = 0.5

    def __init__(self):
        self.growth = 1.0
""",
}
POND = """
class M(mesa.Model):
    def __init__(self, {argument}):
        super().__init__()
        self.settings, self.x = {kept}, 0

    def step(self):
        self.x += {change}
"""


def pond(argument, kept="settings", change="self.settings.growth - self.settings.loss"):
    return POND.format(argument=argument, kept=kept, change=change)


def last(workspace, **changes):
    return values(workspace, **{f"settings.{name}": each for name, each in changes.items()})[-1]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("argument", "kept"),
    [
        ("settings=Settings()", "settings"),
        ("settings=None", "settings or Settings()"),
        ("settings: 'Settings | None' = None", "(lambda s: s or Settings())(settings)"),
        ("settings: Settings", "settings"),
    ],
)
def test_every_kind_of_settings(opened, kind, argument, kept):
    workspace = opened(KINDS[kind] + pond(argument, kept))
    assert check(workspace, "settings.growth", "settings.loss") == []
    assert last(workspace, growth=3) == 10
    assert last(workspace, loss=0) == 4
    assert last(workspace) == 2


@pytest.mark.parametrize(
    ("argument", "kept"),
    [
        ("settings=Settings(loss=1)", "settings"),
        ("settings: Settings = None", "settings or Settings(loss=1)"),
        ("settings: Settings = None", "Settings(loss=1) if settings is None else settings"),
    ],
)
def test_other_fields_keep_the_models_own_values(opened, argument, kept):
    assert last(opened(DATACLASS + pond(argument, kept)), growth=3) == 8


def test_defaults_that_cannot_be_known_get_a_warning(opened):
    source = DATACLASS + pond("settings: Settings = None, n=2", "settings or Settings(loss=n / 2)")
    (warning,) = check(opened(source), "settings.growth")
    assert "seems to choose others" in warning
    assert check(opened(source), "n") == []


def test_a_class_of_constants_is_not_changed_for_later_runs(opened):
    workspace = opened("class Settings:\n  growth = 1.0\n  loss = 0.5" + pond("settings=Settings"))
    assert (last(workspace, growth=3), last(workspace)) == (10, 2)


DEFAULTS = 'DEFAULTS = {"fish": {"growth": 1.0, "loss": 0.5}}'


@pytest.mark.parametrize(
    ("argument", "kept", "fixed"),
    [
        ("settings=DEFAULTS", "settings", {}),
        ("settings=None", "settings or DEFAULTS", {}),
        ("settings=None", "{**DEFAULTS, **(settings or {})}", {}),
        ("settings", "settings", {"settings.fish.loss": 0.5}),
        ("settings", "settings", {"settings": {"fish": {"growth": 9, "loss": 0.5}}}),
    ],
)
def test_nested_dicts(opened, argument, kept, fixed):
    change = 'self.settings["fish"]["growth"] - self.settings["fish"]["loss"]'
    workspace = opened(DEFAULTS + pond(argument, kept, change), fixed=fixed)
    check(workspace, "settings.fish.growth")
    assert [last(workspace, **{"fish.growth": growth}) for growth in (3, 2)] == [10, 6]
    if not fixed:
        assert last(workspace) == 2


NESTED = (
    DATACLASS
    + """
@dataclass
class Everything:
    fish: Settings = field(default_factory=Settings)
    scale: float = 1.0
    doubled: float | None = None
    seed: int = 42

    def __post_init__(self):
        self.doubled = self.doubled or 2 * self.scale
"""
)


def test_nested_objects_derived_fields_and_seeds(opened):
    change = "self.settings.fish.growth * self.settings.doubled + 100 * self.settings.seed"
    source = NESTED + pond("settings=Everything(scale=2)", change=change)
    assert values(opened(source), 7, **{"settings.fish.growth": 3})[1] == 712
    assert values(opened(source), 7, **{"settings.scale": 5})[1] == 710
    as_table = opened(source, fixed={"settings": {"fish": {"growth": 3}}})
    assert values(as_table, 7, **{"settings.scale": 5})[1] == 730
    with pytest.raises(InputError, match=r"\[sample\]"):
        check(opened(source), "settings.seed")


def test_a_function_takes_settings_too(opened):
    source = DATACLASS + "def M(config: Settings):\n  return {'x': config.growth + config.loss}"
    assert values(opened(source), **{"config.growth": 2}) == [2.5]


def test_a_field_that_is_used_before_it_can_be_set_gets_a_warning(opened):
    source = "class Settings:\n  def __init__(s):\n    s.growth = 1\n    s.loss = s.growth / 2"
    (warning,) = check(opened(source + pond("settings=Settings()")), "settings.growth")
    assert "what it computes from growth does not change" in warning


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("settings.grwoth", "Did you mean 'settings.growth'"),
        ("growth", "Did you mean 'settings.growth'"),
        ("setings.growth", "Did you mean 'settings.growth'"),
        ("settings.growth.more", "unknown parameter"),
        ("n.growth", "no fields in the argument n"),
    ],
)
def test_a_wrong_name_is_refused(opened, name, message):
    with pytest.raises(InputError, match=f"^parameters.{name}: .*{message}"):
        check(opened(DATACLASS + pond("settings=Settings(), n=3")), name)


def test_a_field_without_a_default_must_be_given(opened):
    source = DATACLASS.replace(" = 1.0", "") + pond("settings: Settings")
    with pytest.raises(InputError, match=r"no default for settings\.growth"):
        check(opened(source), "settings.loss")


def test_a_field_can_change_while_the_model_runs(opened):
    with opened(KINDS["constructor"] + pond("settings=Settings()")).live({}, 1) as run:
        run.check("settings.growth", 2.5)
        run.change("settings.growth", 2.5)
        run.step()
        assert run.read("x") == 2
    frozen = opened(DATACLASS + pond("settings=Settings()"))
    with frozen.live({}, 1) as run, pytest.raises(InputError, match="frozen"):
        run.check("settings.growth", 2.5)


@pytest.mark.parametrize("kind", ["dataclass", "pydantic", "keywords"])
def test_fields_are_drafted(tmp_path, kind):
    source = "import mesa\n" + KINDS[kind] + pond("settings=None", "settings or Settings()")
    assert drafted(tmp_path, source)["parameters"] == {
        "settings.growth": {"min": 0.5, "max": 1.5},
        "settings.loss": {"min": 0.25, "max": 0.75},
    }


IGNORING = """
from dataclasses import dataclass

@dataclass
class Settings:
    used: float = 1
    spare: float = 1

class Fish(mesa.Agent):
    def weight(self):
        return self.model.kept_for_agents + getattr(self.model, "by_text")

class M(mesa.Model):
    def __init__(self, used=1, ignored=1, stored=1, for_agents=1, by_text=1, observed=1,
                 s=Settings()):
        super().__init__()
        self.x = 2 * used + s.used
        self.stored = stored
        self.kept_for_agents = for_agents
        self.by_text = by_text
        self.observed = observed
"""


def test_only_parameters_that_nothing_reads_get_a_warning(opened):
    names = ["used", "ignored", "stored", "for_agents", "by_text", "observed", "s.used", "s.spare"]
    warnings = check(opened(IGNORING, "x + observed"), *names)
    assert [each.split()[5] for each in warnings] == ["ignored,", "stored,", "s.spare,"]
    assert len(check(opened(lambda a, b: {"x": a}), "a", "b")) == 1


@pytest.mark.parametrize(
    "source",
    [
        "def M(x1=1, x2=1):\n  return {'x': x1 + x2}",
        """
        class M(mesa.Model):
            def __init__(self, x1=1, x2=1):
                super().__init__()
                self.x = x1 + x2
        """,
    ],
)
def test_a_dummy_parameter_is_not_passed_but_a_misspelt_one_is_refused(opened, source):
    workspace = opened(textwrap.dedent(source))
    warnings = check(workspace, "x1", "x2", "x3", "dummy")
    assert ["no parameter called" in each for each in warnings] == [True, True]
    assert values(workspace, x1=2, x2=3, x3=4, dummy=5)[0] == 5
    with pytest.raises(InputError, match="Did you mean 'x2'"):
        check(workspace, "x1", "x_2")
