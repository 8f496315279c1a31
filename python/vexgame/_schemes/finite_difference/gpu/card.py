"""The CUDA device, through CuPy. No other module knows of that."""

import os
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...._base.errors import TooLargeError, show_bytes

#: The threads in a block, and the fewest blocks that a multiprocessor must have registers for.
BLOCK_THREADS, RESIDENT_BLOCKS = 128, 6
#: The least compute capability that CUDA 13 compiles for, as major and minor digit.
LEAST_CAPABILITY = 75

#: Queues a kernel by its name, with at least so many threads, and its argument.
Launcher: TypeAlias = Callable[[str, int, NDArray[np.void]], None]


class Allocation(Protocol):
    """It is freed with its last reference."""

    ptr: int
    size: int


class Card:
    """CuPy's current device, with a queue of work of its own. Any thread may use it."""

    def __init__(self) -> None:
        try:
            import cupy
        except ImportError as error:
            raise ImportError(
                f"device='cuda' needs CuPy, which cannot be imported ({error}). Install vexgame "
                "with the extra [cuda], or leave device out."
            ) from None
        self._cupy, self._runtime = cupy, cupy.cuda.runtime
        try:
            self._device = cupy.cuda.Device()
            self._queue, self._aside = (cupy.cuda.Stream(non_blocking=True) for _ in range(2))
        except self._runtime.CUDARuntimeError as error:
            hidden = os.environ.get("CUDA_VISIBLE_DEVICES")
            raise RuntimeError(
                f"device='cuda' needs an NVIDIA GPU and its driver, but CUDA says: {error}."
                + (f" CUDA_VISIBLE_DEVICES is {hidden!r}." if hidden is not None else "")
                + " Check nvidia-smi, or leave device out."
            ) from None
        if int(self._device.compute_capability) < LEAST_CAPABILITY:
            raise RuntimeError(
                f"device='cuda' needs a compute capability of {LEAST_CAPABILITY / 10}, but the "
                f"{self.name} has {int(self._device.compute_capability) / 10}. Leave device out."
            )

    @property
    def name(self) -> str:
        return str(self._runtime.getDeviceProperties(self._device.id)["name"].decode())

    def free_memory(self) -> int:
        return int(self._device.mem_info[0])

    def require_memory(self, size: float, job: str, remedy: str) -> None:
        if size > (free := self.free_memory()):
            raise TooLargeError(
                f"{job} needs about {show_bytes(size)} on the {self.name}, but {show_bytes(free)} "
                f"is free there. {remedy}"
            )

    def allocate(self, size: int) -> Allocation:
        """Outside CuPy's pool, so that other libraries can have the memory afterwards."""
        try:
            with self._device:
                memory: Allocation = self._cupy.cuda.Memory(max(1, size))
        except self._runtime.CUDARuntimeError:
            self.require_memory(size, "A table of the problem", "Use fewer cells or controls.")
            raise
        return memory

    def pinned(self, count: int) -> NDArray[np.float64]:
        """Memory of the host that the device reaches at full speed."""
        return np.frombuffer(self._cupy.cuda.alloc_pinned_memory(8 * count), np.float64, count)

    def write(self, address: int, array: NDArray[Any]) -> None:
        """After the queue's work, which it waits for. The array must be contiguous."""
        self._copy(address, array.ctypes.data, array.nbytes, self._queue)

    def read(self, address: int, out: NDArray[Any], aside: bool = False) -> None:
        """The same, unless it goes `aside`: then it runs beside that work."""
        self._copy(out.ctypes.data, address, out.nbytes, self._aside if aside else self._queue)

    def _copy(self, to: int, source: int, size: int, stream: Any) -> None:
        with self._device:
            self._runtime.memcpyAsync(to, source, size, self._runtime.memcpyDefault, stream.ptr)
            stream.synchronize()

    def clear(self, address: int, size: int) -> None:
        with self._device:
            self._runtime.memsetAsync(address, 0, size, self._queue.ptr)

    def wait(self) -> None:
        self._queue.synchronize()

    def compiled(self, source: str) -> Launcher:
        """CuPy keeps what it compiles, in the process and on disk."""
        options = ("--std=c++17", "--device-as-default-execution-space", "--prec-div=false")
        module, kernels = self._cupy.RawModule(code=source, options=options), {}

        def launch(name: str, threads: int, argument: NDArray[np.void]) -> None:
            plain = argument.view(f"V{argument.itemsize}")  # or CuPy would go through its fields
            with self._device, self._queue:
                if name not in kernels:
                    kernels[name] = module.get_function(name)
                kernels[name]((-(-threads // BLOCK_THREADS),), (BLOCK_THREADS,), (plain,))

        return launch


def current_card() -> Card:
    """Raises an error that has the remedy, if there is none."""
    return Card()
