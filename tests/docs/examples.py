"""Doing what a page of the manual says, block by block, in one folder.

A block that follows `<!-- file: NAME -->` is saved under that name, and one that follows
`<!-- not run: why -->` is passed over. Other `sh` blocks hold amf commands, and other `python`
blocks are one script.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

from support import run_amf, write

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^(?:<!-- (file|not run): ([^\n]+) -->\n)?```(\w*)\n(.*?)^```$", re.M | re.S)


def follow(page, folder):
    """What each command printed, by the command; the script's output is under "python"."""
    printed, script = {}, []
    for mark, name, language, text in BLOCK.findall((ROOT / page).read_text("utf-8")):
        if mark == "file":
            (folder / name).write_text(text, "utf-8")
        elif not mark and language == "python":
            script.append(text)
        elif not mark and language == "sh":
            for line in text.replace("\\\n", "").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                assert program == "amf", line
                printed[" ".join(arguments)] = run_amf(*arguments, cwd=folder).stdout
    if script:
        command = [sys.executable, write(folder / "example.py", "\n".join(script))]
        printed["python"] = subprocess.check_output(command, cwd=folder, encoding="utf-8")
    return printed
