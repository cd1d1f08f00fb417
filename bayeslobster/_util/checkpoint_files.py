"""Tells a sampler's saved draws from whatever else is in their folder."""

import re
from contextlib import suppress
from pathlib import Path

_NAME = re.compile(r"checkpoint-[0-9a-f]{20}-[\w-]+\.(npz|\d+\.part)")


def prefix(fingerprint: str) -> str:
    return f"checkpoint-{fingerprint[:20]}-"


def in_folder(folder: Path) -> list[Path]:
    return [path for path in folder.glob("checkpoint-*") if _NAME.fullmatch(path.name)]


def discard(folder: Path) -> None:
    """Remove them, and the folder if nothing else is in it."""
    with suppress(OSError):
        for path in in_folder(folder):
            path.unlink()
        folder.rmdir()
