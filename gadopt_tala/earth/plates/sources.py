"""Find a plate model's rotations and topologies: in an object, in a folder, or by name."""

from __future__ import annotations

import dataclasses
import hashlib
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol
from xml.parsers import expat

import pygplates
from mpi4py import MPI

from ...errors import InputError
from ...foundations.native import cache_folder
from ...foundations.parallel import on_first_rank
from ...foundations.text import read_bytes
from .download import LAYERS, download
from .names import is_model_name

BUILTIN_FOLDER = Path(__file__).parents[2] / "plates/builtin"
_SUFFIXES = (".rot", ".grot", ".gpml", ".gpmlz", ".gpml.gz")
_LARGEST_MB = 1000


class Reconstruction(Protocol):
    """What is read of a `gplately.PlateReconstruction`.

    gplately itself is never imported: that takes seconds and writes logs into the working folder.
    """

    rotation_model: Any
    topology_features: Any


@dataclass(frozen=True)
class PlateFeatures:
    name: str
    rotations: pygplates.RotationModel
    features: list[pygplates.Feature]
    hashes: dict[str, str]
    """The SHA-256 of each file, if the model was read from files."""
    sequences: dict[str, list[pygplates.Feature]]
    """The rotations in each file, as far as the files are known."""
    folder: Path | None = None
    is_published: bool = False
    """Whether that folder is the cache of a model that was given by its name."""


def load_features(
    model: Reconstruction | str | os.PathLike[str], cache: str | os.PathLike[str] | None, comm: MPI.Comm
) -> PlateFeatures:
    """Load a plate model on every rank. Only rank 0 looks for files or downloads them."""
    if isinstance(model, str | os.PathLike):
        name = os.fspath(model)
        folder = Path(cache or cache_folder() / "plates")
        read = _read(name, on_first_rank(comm, lambda: {str(p): checked_hash(p) for p in _find_files(name, folder)}))
        own = BUILTIN_FOLDER if name == "builtin" else Path(name).expanduser()
        return dataclasses.replace(
            read, folder=own if own.is_dir() else folder / name.lower(), is_published=not own.is_dir()
        )
    if not hasattr(model, "rotation_model"):
        raise InputError(
            f"a plate model is a gplately.PlateReconstruction, a folder or a name, not a {type(model).__name__}."
        )
    given = getattr(model, "_rotation_model_pickle", ())  # what gplately was given: files, features or a model
    files = [os.fspath(each) for each in (given if isinstance(given, list | tuple) else [given]) if _is_file(each)]
    sequences = {path: list(pygplates.FeatureCollection(path)) for path in files}
    return PlateFeatures(
        "PlateReconstruction", model.rotation_model, list(model.topology_features or []), {}, sequences
    )


def _is_file(thing: object) -> bool:
    return isinstance(thing, str | os.PathLike) and Path(thing).is_file()


def _find_files(model: str, cache: Path) -> list[Path]:
    folder = BUILTIN_FOLDER if model == "builtin" else Path(model).expanduser()
    if (folder / ".metadata.json").is_file():  # the model manager's layout, which also holds old versions
        return [path for layer in LAYERS for path in _gplates_files(folder / layer)]
    if folder.is_dir():
        return _gplates_files(folder)
    if folder.exists():
        raise InputError(f"plate model '{model}' is a file. Name the folder that holds the rotations and topologies.")
    if not is_model_name(model):
        raise InputError(
            f"plate model '{model}': there is no such folder. Set plates.model to a folder of GPlates files, a "
            "published model's name, builtin or none."
        )
    return _published_files(model, cache)


def _gplates_files(folder: Path) -> list[Path]:
    return sorted(
        path
        for path in folder.rglob("*")
        if path.name.lower().endswith(_SUFFIXES)
        and path.is_file()
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    )


def _published_files(name: str, cache: Path) -> list[Path]:
    """The files of a published model, from the cache if it has them and else from the network."""
    folders = [cache / name.lower() / layer for layer in LAYERS]
    if not all(map(_gplates_files, folders)):
        download(name, cache)
    return [path for folder in folders for path in _gplates_files(folder)]


def layer_files(folder: Path, layer: str, pattern: str) -> list[Path]:
    """The files of a model's layer: those in a folder of that name, or else those whose path has the pattern."""
    if (folder / layer).is_dir():  # the model manager's layout, which also holds old versions
        paths = sorted((folder / layer).rglob("*"))
    else:
        paths = sorted(path for path in folder.rglob("*") if re.search(pattern, str(path.relative_to(folder)), re.I))
    visible = [path for path in paths if not any(part.startswith(".") for part in path.relative_to(folder).parts)]
    ours = [path for path in visible if path.name.lower().endswith((".gpml", ".gpmlz", ".gpml.gz"))]
    return ours or [path for path in visible if path.suffix.lower() == ".shp"]


def checked_hash(path: Path) -> str:
    """A file's SHA-256. It also checks that the file is whole, since pygplates reads half a file without a word."""
    content = read_bytes(path, "plate model's file", _LARGEST_MB)
    try:
        if ".gpml" in path.name.lower():
            expat.ParserCreate().Parse(content, True)
    except expat.ExpatError as error:
        raise InputError(f"the plate model's file {path} is damaged: {error}") from error
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _read(name: str, hashes: dict[str, str]) -> PlateFeatures:
    sequences: dict[str, list[pygplates.Feature]] = {}
    others: list[pygplates.Feature] = []
    for path in hashes:
        try:
            collection = pygplates.FeatureCollection(path)
        except pygplates.GPlatesError as error:
            raise InputError(f"plate model '{name}': cannot read {path}: {error}") from error
        if not len(collection) and path.lower().endswith("rot"):
            raise InputError(f"plate model '{name}': {path} holds no rotations.")
        for feature in collection:
            is_rotation = feature.get_feature_type() == pygplates.FeatureType.gpml_total_reconstruction_sequence
            (sequences.setdefault(path, []) if is_rotation else others).append(feature)
    if not sequences:
        raise InputError(f"plate model '{name}' has no rotations (.rot or .grot files).")
    rotations = pygplates.RotationModel([feature for features in sequences.values() for feature in features])
    return PlateFeatures(name, rotations, others, hashes, sequences)
