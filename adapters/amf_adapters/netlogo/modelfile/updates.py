"""Changes to NetLogo's bundled extensions that NetLogo's own converter does not make."""

import re

from amf_adapters.netlogo.language import block_end, located_tokens

PREFERENTIAL_ATTACHMENT = "nw:generate-preferential-attachment"
_GAINED_MIN_DEGREE = (6, 0, 3)
"""Until this version each new turtle made one link, which is a min-degree of 1."""
_ARITHMETIC = ("+", "-", "*", "/", "^", "mod")


def updated_code(code: str, version: str) -> str:
    """The code of a model that `version` saved, with the same lines, as today's NetLogo needs."""
    saved_by = tuple(map(int, re.findall(r"\d+", version.replace("3D", "").partition("-")[0])))
    if not saved_by or saved_by >= _GAINED_MIN_DEGREE:
        return code
    found = located_tokens(code)
    words = [word for word, _ in found]
    for start in reversed([i for i, word in enumerate(words) if word == PREFERENTIAL_ATTACHMENT]):
        last = _end_of_arithmetic(words, start + 3)  # after the two breeds
        if last + 1 < len(words):
            end, following = found[last][1].end(), found[last + 1][1].start()
            # Otherwise the number of turtles goes on, as in `random 50`.
            if words[last + 1] in ("[", "]", "end") or "\n" in code[end:following]:
                code = f"{code[:end]} 1{code[end:]}"
    return code


def _end_of_arithmetic(words: list[str], index: int) -> int:
    while index < len(words):
        index = block_end(words, index)
        if index + 1 == len(words) or words[index + 1] not in _ARITHMETIC:
            break
        index += 2
    return index
