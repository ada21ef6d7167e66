"""A guess, from code alone, at whether a reporter gives one number."""

from amf_adapters.netlogo.language import block_end, is_string, tokens
from amf_adapters.netlogo.modelfile import ModelFile

_ONE_AGENT = {"turtle", "patch", "link", "one-of", "max-one-of", "min-one-of", "patch-at", "self"}
_OTHER_KINDS = _ONE_AGENT | {
    *("word", "substring", "date-and-time", "shape", "label", "plabel", "breed", "subject"),
    *("list", "sentence", "se", "map", "filter", "n-values", "range", "modes", "sublist"),
    *("sort", "sort-by", "sort-on", "reverse", "shuffle", "lput", "fput", "rgb", "hsb"),
    *("but-first", "bf", "but-last", "bl", "remove", "remove-item", "remove-duplicates"),
    *("replace-item", "insert-item", "n-of", "max-n-of", "min-n-of", "turtles", "patches", "links"),
    *("turtle-set", "patch-set", "link-set", "no-turtles", "no-patches", "no-links"),
    *("table:make", "table:from-list", "table:to-list", "array:from-list", "array:to-list"),
}
_LOOKAHEAD = 60
"""Tokens of an expression that are examined: enough to pass the condition of an ifelse-value."""
_PICKS_AN_ITEM = {"item", "first", "last", "reduce"}


def gives_number(code: str, model: ModelFile) -> bool:
    """True and false count as numbers. What cannot be told is taken to be one."""
    words = tokens(code)
    return bool(words) and _starts_number(words, model, frozenset())


def _starts_number(words: list[str], model: ModelFile, seen: frozenset[str]) -> bool:
    """`words` begin with an expression, and may run on beyond it."""
    while words[:1] == ["("]:
        words = words[1:]
    if not words:
        return True
    head, outline = words[0], model.outline
    if words[1:2] in (["="], ["!="], ["<"], [">"]):
        return True
    if is_string(head):
        return head.lower() in ('"n/a"', '"na"')  # read as no value
    if head == "[":
        end = block_end(words, 0)
        owner = [word for word in words[end + 1 : end + 4] if word != "("]
        many = {"turtles", "patches", "links", *outline.breeds}
        return (
            owner[:1] == ["of"]
            and many.isdisjoint(owner[1:2])
            and _starts_number(words[1:end], model, seen)
        )
    if head == "ifelse-value" and "[" in words:
        start = words.index("[")
        branches = (words[start + 1 :], words[block_end(words, start) + 2 :])
        return all(_starts_number(branch, model, seen) for branch in branches)
    if head in _PICKS_AN_ITEM:
        return not _lists_text(words[1:5], model)
    if head in _OTHER_KINDS or head in outline.breeds:
        return False
    if head in seen:
        return True
    for control in model.controls:
        if control.name.lower() == head:
            return not any(isinstance(v, str | list) for v in (control.value, *control.choices))
    return all(_starts_number(each, model, seen | {head}) for each in _sources(head, model))


def _sources(name: str, model: ModelFile) -> list[list[str]]:
    """The start of each expression that a procedure reports, or that a variable is set to."""
    outline = model.outline
    if name in outline.procedures:
        body = outline.procedures[name].body
        return [body[i + 1 : i + _LOOKAHEAD] for i, word in enumerate(body) if word == "report"]
    return [outline.words[i : i + _LOOKAHEAD] for i in outline.assignments.get(name, [])]


def _lists_text(words: list[str], model: ModelFile) -> bool:
    starts = [words, *(source[:3] for word in words for source in _sources(word, model))]
    return any(is_string(word) for start in starts for word in start)
