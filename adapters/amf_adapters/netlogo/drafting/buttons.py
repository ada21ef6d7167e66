"""Which of a model's buttons set it up, and which make it go."""

from amf_adapters.netlogo.language import on_one_line, tokens
from amf_adapters.netlogo.modelfile import Button, ModelFile

_RESETS = {"clear-all", "ca", "reset-ticks", "clear-turtles", "ct", "clear-patches", "cp"}
_RESETS |= {"__clear-all-and-reset-ticks"}
_TICKS = {"tick", "tick-advance", "system-dynamics-go"}
USER_PROMPTS = {"user-input", "user-one-of", "user-yes-or-no?", "user-file", "user-new-file"}
USER_PROMPTS |= {"user-directory"}
_GO_WORDS = ("go", "step", "run", "play")
_AGENTSETS = {"turtle": "turtles", "patch": "patches", "link": "links"}


def commands_of(button: Button) -> str:
    code = on_one_line(button.code)
    return f"ask {_AGENTSETS[button.agent]} [ {code} ]" if button.agent in _AGENTSETS else code


def _candidates(model: ModelFile, usual: str) -> list[Button]:
    """The buttons, and last the procedure of the usual name, as if it had one."""
    buttons = [button for button in model.buttons if tokens(button.code)]
    if model.outline.is_command(usual):
        buttons.append(Button("", usual, forever=False, agent="observer"))
    return buttons


def setup_commands(model: ModelFile) -> str | None:
    def score(button: Button) -> tuple[bool, ...]:
        words, reachable = tokens(button.code), set(model.outline.reachable(button.code))
        named = any("setup" in name for name in (words[0], button.label.lower()))
        resets = not _RESETS.isdisjoint(reachable)
        return (
            named or resets,
            words == ["setup"] and button in model.buttons,
            USER_PROMPTS.isdisjoint(reachable),
            resets,
            named,
            "random" in words[0],  # rather than setup-blank
        )

    once = [each for each in _candidates(model, "setup") if not each.forever]
    best = max(once, key=score, default=None)
    if best is None or not score(best)[0]:
        return None
    return f"startup {commands_of(best)}" if _needs_startup(model, best) else commands_of(best)


def _needs_startup(model: ModelFile, setup: Button) -> bool:
    """NetLogo's window runs `startup` on opening a model, and a setup that does not clear the
    world may build on that."""
    outline = model.outline
    return (
        outline.is_command("startup")
        and not outline.clears_globals(setup.code)
        and not any(word.startswith(("user-", "hubnet-")) for word in outline.reachable("startup"))
    )


def other_commands(model: ModelFile, setup: str) -> list[str]:
    """What the remaining buttons do that a run could repeat, with the most code first."""
    outline, found = model.outline, {}
    for button in model.buttons:
        reachable = outline.reachable(button.code)
        interactive = any(word.startswith(("user-", "mouse-", "hubnet-")) for word in reachable)
        calls = not outline.procedures.keys().isdisjoint(reachable)
        if calls and not interactive and _RESETS.isdisjoint(reachable):
            found[commands_of(button)] = len(reachable)
    part_of_setup = set(outline.reachable(setup))
    commands = [each for each in found if each != setup and each.lower() not in part_of_setup]
    return sorted(commands, key=lambda each: -found[each])


def go_commands(model: ModelFile, setup: str) -> str | None:
    def score(button: Button) -> tuple[bool, ...]:
        words, reachable = tokens(button.code), set(model.outline.reachable(button.code))
        names = (words[0], button.label.lower())
        named = any(name.replace(" ", "-").split("-")[0] in _GO_WORDS for name in names)
        ticks = not _TICKS.isdisjoint(reachable)
        uses_mouse = any(word.startswith("mouse-") for word in reachable)
        return (
            named or ticks or (button.forever and not uses_mouse),
            button.forever and "go" in (button.label.lower(), *words),
            "go" in words,
            ticks,
            button.forever,
            named,
        )

    others = [each for each in _candidates(model, "go") if commands_of(each) != setup]
    best = max(others, key=score, default=None)
    return commands_of(best) if best is not None and score(best)[0] else None
