"""The ranks of an MPI communicator."""

import os
import pickle
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Ints
from .._base.errors import missing_extra, show
from .._base.machine import own_cpus
from .._geometry.space.space import Space
from .._schemes.halo import HaloExchange
from .ranks import Ranks

T = TypeVar("T")


def launched_tasks() -> tuple[str, int]:
    """How many tasks the nearest launcher says that it started, and the variable that says so.

    An mpiexec inside a Slurm job starts its own helpers with srun, so Slurm's word comes last.
    """
    for name in ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"):
        if os.environ.get(name, "").isdecimal():
            return name, int(os.environ[name])
    return "", 1


def mpi() -> Any:
    try:
        from mpi4py import MPI
    except ImportError:
        raise missing_extra("Running over MPI", "mpi4py", "mpi") from None
    except RuntimeError as error:
        raise ImportError(
            "mpi4py found no MPI library. Load your site's MPI module, or run `pip install mpich`."
        ) from error
    return MPI


class MpiRanks(Ranks):
    def __init__(self, comm: Any) -> None:
        if not hasattr(comm, "Allreduce"):
            raise TypeError(
                f"comm must be an mpi4py communicator, but is {show(comm)}. Pass MPI.COMM_WORLD."
            )
        self._mpi = mpi()
        self._comm = comm
        self.rank, self.size = comm.Get_rank(), comm.Get_size()
        self._interruptible = self._interrupted = False
        #: Whether all ranks have learnt of an error, and so will not meet again.
        self._failed = False
        variable, launched = launched_tasks()
        if launched > 1 and comm == self._mpi.COMM_WORLD and self.size == 1:
            raise ValueError(
                f"the launcher started {launched} tasks ({variable}), but MPI sees 1 rank, so each "
                "task would solve the whole problem alone. Under srun, pass the --mpi=... that "
                "your MPI library needs (see `srun --mpi=list`); otherwise use the mpiexec of the "
                "library that mpi4py loads. For independent tasks, pass --no-mpi to the command, "
                "or leave out comm."
            )

    def collectively(self, job: Callable[[], T]) -> T:
        with self._hearing_interrupts(), self._own_communicator():
            try:
                try:
                    self._allow_interrupts()
                    result = job()
                finally:
                    self._interruptible = False
            except BaseException as error:
                if not self._failed:
                    self._first_error(error)
                raise
            self._raise_others_error()
            return result

    @contextmanager
    def _hearing_interrupts(self) -> Iterator[None]:
        """Hold back Ctrl-C while a message is under way, which the other ranks wait for."""

        def on_interrupt(number: int, frame: object) -> None:
            self._interrupted = True
            if self._interruptible:
                self._interruptible = False
                raise KeyboardInterrupt

        main = threading.current_thread() is threading.main_thread()
        before = signal.signal(signal.SIGINT, on_interrupt) if main else None
        try:
            yield
        finally:
            if main:
                signal.signal(signal.SIGINT, before)

    def _allow_interrupts(self) -> None:
        self._interruptible = True
        if self._interrupted:
            raise KeyboardInterrupt

    @contextmanager
    def _own_communicator(self) -> Iterator[None]:
        """So that our messages never meet the user's."""
        self._comm = self._comm.Dup()
        try:
            machine = self._comm.Split_type(self._mpi.COMM_TYPE_SHARED)
            cpus = machine.allgather(own_cpus())
            del cpus[machine.Get_rank()]
            self.neighbours = cpus
            machine.Free()
            yield
        finally:
            self._comm.Free()

    def _first_error(self, own: BaseException | None) -> BaseException | None:
        """That of the lowest rank that has one.

        Every exchange begins with this call, and a rank that fails makes it once more. So its call
        meets the others' next one, wherever they are.
        """
        first = np.array([self.size if own is None else self.rank])
        self._comm.Allreduce(self._mpi.IN_PLACE, first, self._mpi.MIN)
        culprit = int(first[0])
        if culprit == self.size:
            return None
        self._failed = True
        error: BaseException = self._comm.bcast(_portable(own), culprit)
        error.add_note(f"This happened on rank {culprit}.")
        return error

    def _raise_others_error(self) -> None:
        if (error := self._first_error(None)) is not None:
            raise error

    def _exchanged(self, exchange: Callable[[], T]) -> T:
        self._interruptible = False
        self._raise_others_error()
        result = exchange()
        self._allow_interrupts()
        return result

    def meet(self) -> None:
        self._exchanged(lambda: None)

    def allgather(self, value: T) -> list[T]:
        return self._exchanged(lambda: list(self._comm.allgather(value)))

    def broadcast(self, value: T) -> T:
        result: T = self._exchanged(lambda: self._comm.bcast(value, 0))
        return result

    def partition(self, space: Space) -> Ints:
        self._bounds = np.arange(self.size + 1) * space.size // self.size
        order = space.order()
        self._places = None if order is None else np.argsort(order)
        start, stop = self._bounds[self.rank : self.rank + 2]
        # With more ranks than nodes, a spare rank repeats a node that another one owns.
        self.spare = bool(start == stop)
        own = np.arange(start, max(stop, start + 1))
        self._own = own if order is None else np.sort(order[own])
        return self._own

    def halo(self, nodes: Ints) -> tuple[Ints, HaloExchange]:
        places = nodes if self._places is None else self._places[nodes]
        owners = np.searchsorted(self._bounds, places, side="right") - 1
        nodes = nodes[np.argsort(owners, kind="stable")]
        ends = np.concatenate([[0], np.cumsum(np.bincount(owners, minlength=self.size))])
        parts = [slice(*ends[rank : rank + 2]) for rank in range(self.size)]
        asked = self._exchanged(lambda: self._comm.alltoall([nodes[part] for part in parts]))
        sends = [
            (rank, np.searchsorted(self._own, wanted))
            for rank, wanted in enumerate(asked)
            if len(wanted)
        ]
        receives = [(rank, part) for rank, part in enumerate(parts) if part.stop > part.start]

        def exchange(own: NDArray[Any], out: NDArray[Any]) -> None:
            packets = [(rank, own[rows]) for rank, rows in sends]

            def send() -> None:
                requests = [self._comm.Irecv(out[part], rank) for rank, part in receives]
                requests += [self._comm.Isend(packet, rank) for rank, packet in packets]
                self._mpi.Request.Waitall(requests)

            self._exchanged(send)

        return nodes, exchange


def _portable(error: BaseException | None) -> BaseException | None:
    try:
        copy: BaseException | None = pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
    return copy
