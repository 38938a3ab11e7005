"""A user's Python file that changes a case's model."""

from __future__ import annotations

import contextlib
import runpy
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path

from firedrake.mesh import MeshGeometry

from ..errors import InputError
from ..physics.model import Model


class Script:
    """A user's script. Making this executes the file on every rank, and the file can import its neighbours."""

    def __init__(self, path: str) -> None:
        self._path = path
        if not Path(path).is_file():
            raise InputError(f"model.script names {path}, but there is no such file.")
        sys.path.insert(0, folder := str(Path(path).parent))
        try:
            with self.blamed():
                self._change = runpy.run_path(path, run_name="gadopt_tala_script").get("change")
        finally:
            sys.path.remove(folder)
        if not callable(self._change):
            raise InputError(f"{path} must define a function change(model, mesh) that returns the new model.")

    def changed(self, model: Model, mesh: MeshGeometry) -> Model:
        assert self._change is not None
        try:
            with self.blamed():
                changed = self._change(model, mesh)
        except TypeError as error:  # from the call itself
            raise InputError(f"{self._path}: `change` must take the model and the mesh: {error}.") from error
        if not isinstance(changed, Model):
            raise InputError(f"{self._path}: `change` must return the new model, not {changed!r}.")
        return changed

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Turn an error that has passed through the file's code into a message with its line."""
        try:
            yield
        except SyntaxError as error:
            raise InputError(f"{error.filename or self._path}, line {error.lineno}: {error.msg}.") from error
        except Exception as error:
            lines = [each.lineno for each in traceback.extract_tb(error.__traceback__) if each.filename == self._path]
            if not lines:
                raise
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            raise InputError(f"{self._path}, line {lines[-1]}: {kind}{error}") from error
