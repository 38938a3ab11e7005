"""Download a published plate model. gplately's model manager gives the addresses, but its downloads never time out."""

from __future__ import annotations

import contextlib
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

from ...errors import InputError

LAYERS = ("Rotations", "Topologies")
_FOR_FIGURES = ("Coastlines", "StaticPolygons")
"""These layers are downloaded too if the model has them, so that no figure needs a network."""
GRID_SUFFIXES = (".nc", ".nc4", ".grd")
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
                urls = (entry.get("Rotations"), entry.get("Layers", {}).get("Topologies"))
                if missing := [layer.lower() for layer, url in zip(LAYERS, urls, strict=True) if not url]:
                    raise InputError(
                        f"plate model '{name}' is published without {' or '.join(missing)}, so it gives no velocity "
                        "over the whole surface. Set plates.model to one with topologies, such as Muller2022."
                    )
                fetched = [_fetch(url, Path(scratch, layer)) for layer, url in zip(LAYERS, urls, strict=True)]
                extras = {layer: url for layer in _FOR_FIGURES if (url := entry["Layers"].get(layer))}
                fetched += [_fetch(url, Path(scratch, layer)) for layer, url in extras.items()]
                folder.mkdir(exist_ok=True)
                for layer, source in zip([*LAYERS, *extras], fetched, strict=True):
                    _move_in(source, folder / layer)
            return
    except InputError:
        raise
    except Exception as error:  # the manager raises bare Exceptions, besides those of its HTTP library
        raise InputError(
            f"plate model '{name}' is not a folder, is not in {cache}, and could not be downloaded: {error}. Without "
            "a network, copy the model's GPlates files into a folder, and set plates.model to that folder."
        ) from error
    raise InputError(f"plate model '{name}' is neither a folder nor a published model: {', '.join(sorted(known))}.")


def add_layer(name: str, folder: Path, wanted: str, remedy: str) -> None:
    """Add a layer to a published model's folder. It is left empty if the model has none."""
    with _entry(name, folder, f"its {wanted}", remedy) as (entry, scratch):
        url = entry["Layers"].get(wanted)
        _move_in(_fetch(url, scratch / wanted), folder / wanted) if url else (folder / wanted).mkdir(exist_ok=True)


def add_rasters(name: str, folder: Path, kinds: Sequence[str], ages: Sequence[int], remedy: str) -> Path:
    """Fetch the missing grids of the first of `kinds` that a published model has for all ages. Return their folder."""
    with _entry(name, folder, f"its {kinds[0]}", remedy) as (entry, scratch):
        urls = {key.lower(): url for key, url in entry.get("TimeDepRasters", {}).items()}
        faults = []
        for kind in (kind for kind in kinds if kind.lower() in urls):
            if not (fault := _fault_of_rasters(urls[kind.lower()], ages)):
                break
            faults.append(f"its {kind} {fault}")
        else:
            causes = ", and ".join(faults) or "none are published"
            raise InputError(f"plate model '{name}' has no {kinds[0]} that this run can use: {causes}. {remedy}")
        (target := folder / "Rasters" / kind).mkdir(parents=True, exist_ok=True)
        for url in map(urls[kind.lower()].format, ages):
            if not (path := target / url.rpartition("/")[2]).exists():
                with (scratch / path.name).open("wb") as file:
                    _copy(url, file)
                (scratch / path.name).replace(path)
        return target


def _fault_of_rasters(pattern: str, ages: Sequence[int]) -> str | None:
    """Return why some grids cannot be used, or None.

    The manager lists no range of ages for them, so the server is asked whether it has the first and the last.
    """
    import requests

    if not pattern.lower().endswith(GRID_SUFFIXES):
        return f"are {Path(pattern).suffix} files, not NetCDF grids"
    for age in (max(ages), min(ages)):
        if requests.head(pattern.format(age), allow_redirects=True, timeout=PATIENCE_SECONDS).status_code == 404:
            return f"do not reach {age} Ma"
    return None


@contextlib.contextmanager
def _entry(name: str, folder: Path, wanted: str, remedy: str) -> Iterator[tuple[dict[str, Any], Path]]:
    """Yield what the manager lists for a model, and a scratch folder for unfinished downloads."""
    from plate_model_manager import PlateModelManager

    try:
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as scratch:
            manager = PlateModelManager(timeout=(PATIENCE_SECONDS, PATIENCE_SECONDS))
            yield manager.get_model(name, data_dir=scratch).model, Path(scratch)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"plate model '{name}': {wanted} could not be downloaded: {error}. {remedy}") from error


def _copy(url: str, file: IO[bytes]) -> None:
    import requests

    with requests.get(url, stream=True, timeout=PATIENCE_SECONDS) as response:
        response.raise_for_status()
        for chunk in response.iter_content(2**16):
            file.write(chunk)


def _fetch(url: str, folder: Path) -> Path:
    """Unpack an archive, and return the folder that holds its files."""
    with tempfile.TemporaryFile() as archive:
        _copy(url, archive)
        with zipfile.ZipFile(archive) as opened:
            opened.extractall(folder)
    return folder / folder.name if (folder / folder.name).is_dir() else folder


def _move_in(source: Path, target: Path) -> None:
    """Move a download into place. Files that another job has put there meanwhile stay, since it may be reading them."""
    if target.is_dir() and not any(not path.name.startswith(".") for path in target.iterdir()):
        target.rename(source.with_name(f"empty-{target.name}"))
    try:
        source.rename(target)
    except OSError:
        if not target.is_dir():
            raise
