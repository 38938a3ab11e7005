"""Fetch a published plate model. gplately's model manager knows where it is, but would wait for its files for ever."""

from __future__ import annotations

import tempfile
import zipfile
from pathlib import Path

from ..errors import InputError

LAYERS = ("Rotations", "Topologies")
PATIENCE_SECONDS = 60.0
"""How long a server may be silent."""


def download(name: str, cache: Path) -> None:
    """Fill the folders of `LAYERS` in the manager's layout. They appear only once both are whole."""
    from plate_model_manager import PlateModelManager  # slow to import, and needed only here

    folder = cache / name.lower()
    try:
        manager = PlateModelManager(timeout=(PATIENCE_SECONDS, PATIENCE_SECONDS))
        known = manager.get_available_model_names()
        if name.lower() in known:
            cache.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".partial-", dir=cache) as scratch:
                entry = manager.get_model(name, data_dir=scratch).model
                urls = (entry["Rotations"], entry["Layers"]["Topologies"])
                fetched = [_fetch(url, Path(scratch, layer)) for layer, url in zip(LAYERS, urls, strict=True)]
                folder.mkdir(exist_ok=True)
                for layer, source in zip(LAYERS, fetched, strict=True):
                    _move_in(source, folder / layer)
            return
    except Exception as error:  # the manager raises bare Exceptions, besides those of its HTTP library
        raise InputError(
            f"plate model '{name}' is not a folder, is not in {cache}, and could not be downloaded: {error}"
        ) from error
    raise InputError(f"plate model '{name}' is neither a folder nor a published model: {', '.join(sorted(known))}.")


def _fetch(url: str, folder: Path) -> Path:
    """Unpack an archive, and return the folder that holds its files."""
    import requests

    with requests.get(url, stream=True, timeout=PATIENCE_SECONDS) as response, tempfile.TemporaryFile() as archive:
        response.raise_for_status()
        for chunk in response.iter_content(2**16):
            archive.write(chunk)
        with zipfile.ZipFile(archive) as opened:
            opened.extractall(folder)
    return folder / folder.name if (folder / folder.name).is_dir() else folder


def _move_in(source: Path, target: Path) -> None:
    """Files that another job has put there meanwhile stay, since it may be reading them."""
    if target.is_dir() and not any(not path.name.startswith(".") for path in target.iterdir()):
        target.rename(source.with_name(f"empty-{target.name}"))
    try:
        source.rename(target)
    except OSError:
        if not target.is_dir():
            raise
