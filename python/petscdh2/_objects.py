"""Communicators, and the lives of PETSc's objects.

The garbage collector may drop an object at any time: inside a kernel, on any thread, and at different times on
different ranks. So dropping only marks it. It is destroyed when the library is idle and all ranks have marked it.
"""

from __future__ import annotations

import itertools
import sys
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ._library import Error, call, ffi, if_idle, library, locked, pointer


@dataclass(eq=False)
class _Slot:
    address: Any  # of a PetscObject
    dropped: bool = False
    source: Any = None  # once it is dropped: the Source that it may still call


# Sources of destroyed matrices. Copies, solvers and petsc4py may keep using them.
_orphans: set[Any] = set()


class Communicator:
    """Some ranks, with all objects on them in the order of their creation; for one rank, only the dropped ones."""

    _known: ClassVar[dict[int, Communicator]] = {}
    _collecting: ClassVar[bool] = False

    def __init__(self, number: int, size: int, rank: int) -> None:
        self.number, self.size, self.rank = number, size, rank
        self.slots: list[_Slot] = []

    @classmethod
    def of(cls, comm: object) -> Communicator:
        """From None or "world", "self", or a communicator of mpi4py or petsc4py."""
        if comm is None or isinstance(comm, str):
            if comm not in (None, "world", "self"):
                raise ValueError(f'comm must be "world", "self" or a communicator, not "{comm}"')
            given = library().BINDING_SELF if comm == "self" else library().BINDING_WORLD
        elif hasattr(comm, "py2f"):
            given = comm.py2f()
        elif hasattr(comm, "fortran"):
            given = comm.fortran
        else:
            raise TypeError(f"comm must be a communicator of mpi4py or petsc4py, not {type(comm).__name__}")
        found = ffi.new("int[3]")
        call("BindingShareCommunicator", given, found, found + 1, found + 2)
        return cls._known.setdefault(found[0], cls(*found))

    def agree(self, flags: list[bool]) -> list[bool]:
        """Which of the flags are set on all ranks. Collective."""
        if self.size == 1:
            return flags
        array = ffi.new("int[]", flags)
        call("BindingAgree", self.number, len(flags), array)
        return [bool(flag) for flag in array]

    def require_same(self, name: str, *arrays: Any) -> None:
        """Fails on all ranks unless they have the same arrays, up to rounding. Collective."""
        if self.size == 1:
            return
        sums = np.zeros(3)
        for array in map(np.asarray, arrays):
            for first in range(0, array.size, 1 << 20):
                part = np.nan_to_num(array.flat[first : first + (1 << 20)].astype(complex), posinf=0, neginf=0).view(
                    float
                )
                sums += [part @ np.cos(np.arange(len(part)) ** 1.5), np.abs(part).sum(), len(part)]
        extremes = np.concatenate([sums, -sums])
        call("BindingLargest", self.number, 6, pointer(extremes, "double"))
        if np.any(extremes[:3] + extremes[3:] > 1e-12 * extremes[[1, 1, 2]]):
            raise ValueError(
                f"the ranks have different values for {name}; seed random numbers alike, "
                'or give each rank a matrix of its own with comm="self"'
            )

    def collect(self) -> None:
        """Destroys what all ranks have dropped. Collective."""
        with locked():
            if Communicator._collecting:  # the garbage collector has struck in the middle
                return
            try:
                Communicator._collecting = True
                slots = list(self.slots)
                for slot in itertools.compress(slots, self.agree([slot.dropped for slot in slots])):
                    if slot.source is not None:
                        _orphans.add(slot.source)
                    call("PetscObjectDestroy", slot.address)
                    self.slots.remove(slot)
                _release_orphans()
            finally:
                Communicator._collecting = False


def _release_orphans() -> None:
    shared = ffi.new("int *")
    for source in list(_orphans):
        if source.struct.owner:
            call("BindingIsShared", source.struct.owner, shared)
            if shared[0]:
                continue
            call("PetscObjectDestroy", ffi.addressof(source.struct, "owner"))
        _orphans.discard(source)


class Handle:
    """Owns a PETSc object, which a C function stores at `address`. Creating one is collective."""

    def __init__(self, comm: Communicator, source: Any = None) -> None:
        self.comm, self.source = comm, source
        self.address = ffi.new("PetscObject *")
        self._slot = _Slot(self.address)
        with locked():
            comm.collect()
            if comm.size > 1:
                comm.slots.append(self._slot)

    @property
    def value(self) -> Any:
        """The object itself."""
        if self._slot.dropped:  # a __del__ in the same cycle of garbage can still reach it
            raise Error("the garbage collector has already destroyed this matrix")
        return self.address[0]

    def __del__(self, is_finalizing: Any = sys.is_finalizing) -> None:
        if is_finalizing():  # petsc4py may still call the source, and the system takes back the memory anyway
            return
        self._slot.source, self._slot.dropped = self.source, True
        if self.comm.size > 1:
            return
        self.comm.slots.append(self._slot)
        with if_idle() as idle:
            if idle:
                self.comm.collect()
