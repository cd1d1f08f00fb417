"""Follows a page of the manual, as its reader would."""

import re
import shlex
from pathlib import Path

from tests.helpers import ROOT, command

PAGES = {
    path: path.read_text("utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
}
FEW_DRAWS = ["--chains", 2, "--tune", 40, "--draws", 20]


def page(name):
    return PAGES[ROOT / "docs" / name]


def blocks(language, *texts):
    return [
        block
        for text in texts
        for block in re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)
    ]


def write_specs(text, folder):
    """A block of YAML that opens with a file's name begins that file. Later ones add to it."""
    path = None
    for block in blocks("yaml", text):
        if named := re.match(r"# (\S+\.yaml)\n", block):
            path = Path(folder, named[1])
            path.parent.mkdir(exist_ok=True)
            path.write_text(block, "utf-8")
        elif path:
            path.write_text(path.read_text("utf-8") + block, "utf-8")


def follow(text, folder):
    """Each command's exit status. A fit by NUTS gets too few draws to converge, and so gives 3."""
    write_specs(text, folder)
    statuses = []
    for line in "".join(blocks("sh", text)).replace("&&", "\n").splitlines():
        program, *arguments = shlex.split(line, comments=True)
        assert program == "bayeslobster"
        if arguments[0] == "run" and "--quick" not in arguments:
            arguments += FEW_DRAWS
        process = command(*arguments, cwd=folder)
        assert process.returncode in (0, 3), f"{line}\n{process.stderr}"
        statuses.append(process.returncode)
    return statuses
