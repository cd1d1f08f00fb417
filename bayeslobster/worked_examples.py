"""The worked specs and their data, as they ship in the wheel or lie in a checkout."""

import re
import shutil
from functools import partial
from pathlib import Path

import yaml

from bayeslobster.errors import match
from bayeslobster.output import text_writer, write_new

_PREPARED = ("logbook", "settlement", "concentration")
_PACKAGE = Path(__file__).parent
_ROOT = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent


def copy_example(name: str, folder: Path) -> str:
    """Put an example's spec and tables side by side in a folder, and say what to do next."""
    specs = {path.stem: path for path in sorted((_ROOT / "model_specs").glob("*.yaml"))}
    name = match(name, specs, "example", "--example")
    text = specs[name].read_text("utf-8")
    if "data" not in yaml.safe_load(text):
        write_new(folder, {specs[name].name: text_writer(text)})
        command = "optimise" if "optimise" in yaml.safe_load(text) else "project"
        return f"Copied the example. Next: bayeslobster {command} FIT {folder / specs[name].name} --out DIR"
    (data,) = set(re.findall(r"\.\./(data/\w+/)", text))
    text = text.replace(f"../{data}", "").replace(data, "")
    tables = {path.name: partial(shutil.copyfile, path) for path in sorted((_ROOT / data).iterdir())}
    write_new(folder, {"spec.yaml": text_writer(text), **tables})
    content, spec = yaml.safe_load(text), folder / "spec.yaml"
    command = (
        f"run {spec}"
        if content.get("model", name) not in _PREPARED
        else f"prepare {name} {spec} --out {folder / 'prepared'}"
    )
    kind = "simulated" if content.get("simulated") else "real"
    return f"Copied the example, whose data are {kind}. Next: bayeslobster {command}"
