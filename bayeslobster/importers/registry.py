"""The tools whose assessments can be imported."""

from pathlib import Path

from bayeslobster.errors import match
from bayeslobster.importers.gmacs.translation import translate

_KINDS = {"gmacs": translate}


def import_assessment(kind: str, path: Path, folder: Path) -> str:
    """Write the spec and its tables, if the spec is valid. Gives the account of the translation."""
    imported = _KINDS[match(kind, _KINDS, "tool", "import")](path)
    imported.check()
    imported.write(folder)
    return imported.account()
