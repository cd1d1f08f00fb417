"""The worked specs and their data, as they ship in the wheel or lie in a checkout."""

import re
import shutil
from functools import partial
from pathlib import Path

import yaml

from bayeslobster._util.output import Writer, text_writer, write_new
from bayeslobster.errors import match

_PREPARED = ("logbook", "settlement", "concentration")
_PACKAGE = Path(__file__).parent
_SCHEMA = "spec.schema.json"
_ROOT = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent


def copy_example(name: str, folder: Path) -> str:
    """Put an example's spec and tables side by side in a folder, and say what to do next."""
    specs = {path.stem: path for path in sorted((_ROOT / "model_specs").glob("*.yaml"))}
    name = match(name, specs, "example", "--example")
    text = specs[name].read_text("utf-8")
    if "study" in (content := yaml.safe_load(text)):
        text = text.replace(content["spec"], "spec.yaml")
        write_new(
            folder, _files(specs[Path(content["spec"]).stem]) | {"study.yaml": text_writer(text)}
        )
        return (
            "Copied the example, whose data are simulated. Next: bayeslobster study "
            f"{folder / 'study.yaml'}"
        )
    if "data" not in content:
        write_new(folder, {specs[name].name: text_writer(text)})
        command = "optimise" if "optimise" in content else "project"
        return (
            f"Copied the example. Next: bayeslobster {command} FIT {folder / specs[name].name} "
            "--out DIR"
        )
    write_new(folder, _files(specs[name]))
    spec = folder / "spec.yaml"
    command = (
        f"run {spec}"
        if content.get("model", name) not in _PREPARED
        else f"prepare {name} {spec} --out {folder / 'prepared'}"
    )
    kind = "simulated" if content.get("simulated") else "real"
    return f"Copied the example, whose data are {kind}. Next: bayeslobster {command}"


def _files(spec: Path) -> dict[str, Writer]:
    text = spec.read_text("utf-8")
    (data,) = set(re.findall(r"\.\./(data/\w+/)", text))
    tables = {
        path.name: partial(shutil.copyfile, path) for path in sorted((_ROOT / data).iterdir())
    }
    if "\nmodel: " in text:
        text = f"# yaml-language-server: $schema={_SCHEMA}\n{text}"
        tables[_SCHEMA] = partial(shutil.copyfile, _PACKAGE / _SCHEMA)
    return {"spec.yaml": text_writer(text.replace(f"../{data}", "").replace(data, "")), **tables}
