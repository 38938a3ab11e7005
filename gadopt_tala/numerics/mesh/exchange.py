"""Move rows of arrays between ranks."""

from __future__ import annotations

import numpy as np
from mpi4py import MPI

_TAG = 7301


class Exchange:
    """A fixed pattern: this rank has `ranks.size` rows, each tied to a row on the rank named.

    Written with mpi4py because PETSc's scatters cannot add float32 in a float64 build.
    """

    def __init__(self, comm: MPI.Comm, ranks: np.ndarray) -> None:
        self._comm = comm
        self._order = np.argsort(ranks, kind="stable")
        here = np.bincount(ranks, minlength=comm.size)
        there = np.empty_like(here)
        comm.Alltoall(here, there)
        self._here, self._there = _segments(here), _segments(there)
        self._remote_count = int(there.sum())

    def send(self, rows: np.ndarray) -> np.ndarray:
        """Send each row to its rank, and return the rows that arrive, in order of sender."""
        return self._swap(rows.take(self._order, axis=0), self._here, self._there, self._remote_count)

    def reply(self, rows: np.ndarray) -> np.ndarray:
        """The reverse of `send`: answer each row that arrived."""
        answers = self._swap(np.ascontiguousarray(rows), self._there, self._here, len(self._order))
        result = np.empty_like(answers)
        result[self._order] = answers
        return result

    @property
    def senders(self) -> list[slice]:
        """The rows that each other rank sends here."""
        return [segment for _, segment in self._there]

    def _swap(
        self, rows: np.ndarray, targets: list[tuple[int, slice]], sources: list[tuple[int, slice]], count: int
    ) -> np.ndarray:
        result = np.empty((count, *rows.shape[1:]), rows.dtype)
        requests = [self._comm.Irecv(result[part], rank, _TAG) for rank, part in sources]
        requests += [self._comm.Isend(rows[part], rank, _TAG) for rank, part in targets]
        MPI.Request.Waitall(requests)
        return result


class RemoteRows:
    """Copies of rows that are owned elsewhere: copy i mirrors row `indices[i]` of `ranks[i]`."""

    def __init__(self, comm: MPI.Comm, ranks: np.ndarray, indices: np.ndarray) -> None:
        self._exchange = Exchange(comm, ranks)
        self._lent = self._exchange.send(indices.astype(np.int64))

    def fetch(self, owned: np.ndarray) -> np.ndarray:
        """Fresh copies, given the rows that this rank owns."""
        return self._exchange.reply(owned.take(self._lent, axis=0))

    def merge(self, copies: np.ndarray, owned: np.ndarray, operation: np.ufunc = np.add) -> None:
        """Combine the copies into the rows that they mirror."""
        arrived = self._exchange.send(copies)
        for part in self._exchange.senders:  # one sender names a row only once
            rows = self._lent[part]
            owned[rows] = operation(owned[rows], arrived[part])


def find_rows(comm: MPI.Comm, owned: np.ndarray, wanted: np.ndarray) -> RemoteRows:
    """Copies of the rows whose numbers are `wanted`, given the numbers of those that each rank has.

    Each number's owner is noted on one rank and asked for there, so that no rank holds them all.
    """
    telling, asking = Exchange(comm, owned % comm.size), Exchange(comm, wanted % comm.size)
    notes = telling.send(np.column_stack([owned, np.full(len(owned), comm.rank), np.arange(len(owned))]))
    notes = notes[np.argsort(notes[:, 0])]
    ranks, indices = asking.reply(notes[np.searchsorted(notes[:, 0], asking.send(wanted)), 1:]).T
    return RemoteRows(comm, ranks, indices)


def _segments(counts: np.ndarray) -> list[tuple[int, slice]]:
    ends = np.cumsum(counts)
    return [(int(rank), slice(int(ends[rank] - counts[rank]), int(ends[rank]))) for rank in np.flatnonzero(counts)]
