"""What a sampler has done so far, on disk, so that a run that was killed can carry on."""

import hashlib
import io
import json
import os
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from bayeslobster._util import checkpoint_files
from bayeslobster._util.progress import Progress
from bayeslobster._util.version import software
from bayeslobster.inference.log_density import Density
from bayeslobster.spec.spec import Sampling


class Checkpoint:
    """Named sets of arrays, for one fit. With no folder, it keeps nothing.

    Each file's name holds a fingerprint of everything that the draws depend on, so a run with other
    inputs cannot find it.
    """

    def __init__(
        self, folder: Path | None = None, fingerprint: str = "", progress: Progress | None = None
    ) -> None:
        self.folder = folder
        self._prefix = checkpoint_files.prefix(fingerprint)
        self._progress = progress or Progress(shown=False)

    @classmethod
    def of(
        cls, folder: Path | None, density: Density, sampling: Sampling, progress: Progress
    ) -> "Checkpoint":
        """It says whether the run resumes, and removes what a run with other inputs left."""
        if folder is None:
            return cls()
        checkpoint = cls(folder, _fingerprint(density, sampling), progress)
        files = checkpoint_files.in_folder(folder)
        stale = [path for path in files if not path.name.startswith(checkpoint._prefix)]
        if len(stale) < len(files):
            progress.say(f"Resuming from the draws in {folder}.")
        elif stale:
            progress.say(
                f"Starting again: the draws in {folder} are of other data, priors, settings or "
                "software."
            )
        for path in stale:
            with suppress(OSError):
                path.unlink()
        return checkpoint

    def load(self, name: str) -> dict[str, Any] | None:
        """None if it was never saved, or is damaged."""
        if self.folder is None:
            return None
        damage = (OSError, ValueError, EOFError, NotImplementedError, zipfile.BadZipFile)
        with suppress(*damage):
            content = (self.folder / f"{self._prefix}{name}.npz").read_bytes()
            with np.load(io.BytesIO(content)) as arrays:
                return dict(arrays)
        return None

    def save(self, name: str, arrays: Mapping[str, Any]) -> None:
        """A full disk costs the checkpoint, and not the fit."""
        folder = self.folder
        if folder is None:
            return
        part = folder / f"{self._prefix}{name}.{os.getpid()}.part"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with part.open("wb") as file:
                np.savez(file, **arrays)
            part.replace(folder / f"{self._prefix}{name}.npz")
        except OSError as error:
            self.folder = None
            self._progress.say(
                f"Note: draws cannot be saved in {folder} ({error.strerror}), so this run could "
                "not be resumed from here."
            )


def _fingerprint(density: Density, sampling: Sampling) -> str:
    """Of the software, the settings, every number in the model, and what it makes of them."""
    variables = [variable.name for variable in density.model.basic_RVs]
    settings = [software(), sampling.model_dump(), variables]
    digest = hashlib.sha256(json.dumps(settings).encode())
    off_centre = density.start + 0.01 * np.cos(np.arange(density.start.size))
    for array in map(
        np.asarray, [*density.data.values(), density.program.memory, *density(off_centre)]
    ):
        digest.update(repr(array.shape).encode() + array.tobytes())
    return digest.hexdigest()
