"""A stand-in for the CUDA device: the same kernels, compiled for the host and run in a loop."""

import ctypes
import hashlib
import os
import re
import subprocess
import weakref

import numpy as np

from vexgame._schemes.finite_difference.gpu.card import Card

#: CUDA's own words, for a block of one thread.
PRELUDE = """
#include <math.h>
#include <string.h>
#include <algorithm>
#define __forceinline__ inline
#define __noinline__
#define __global__
#define __grid_constant__
#define __launch_bounds__(...)
static thread_local struct { unsigned x; } blockIdx, blockDim{1}, threadIdx;
template <class To, class From> To bits(From x) { To y; memcpy(&y, &x, sizeof y); return y; }
#define __double_as_longlong bits<long long, double>
#define __longlong_as_double bits<double, long long>
#define __float_as_int bits<int, float>
#define __int_as_float bits<float, int>
#define __ldg(from) *(from)
#define __ldcg(from) *(from)
#define __any_sync(warp, holds) (holds)
#define __shfl_xor_sync(warp, own, lanes) (void(warp), own)
using Bits = unsigned long long;
inline Bits atomicExch(Bits* at, Bits given) { std::swap(*at, given); return given; }
inline void atomicMax(Bits* at, Bits given) { *at = std::max(*at, given); }
"""
#: A few threads more than were asked for, as a last block has.
LOOP = """
extern "C" void run_{0}(int threads, const vexgame::gpu::Launch* launch) {{
  for (blockIdx.x = 0; int(blockIdx.x) < threads + 3; ++blockIdx.x) vexgame::gpu::{0}(*launch);
}}
"""
#: A float that is promoted would cost a GPU its speed.
FLAGS = "-std=c++17 -Og -shared -fPIC -fno-strict-aliasing -Wall -Wextra -Wdouble-promotion -Werror"
FLAGS += " -Wno-unknown-pragmas"


class Memory:
    """What has not been written reads as NaN."""

    def __init__(self, size):
        self.bytes = np.full(size, 0xFF, np.uint8)
        self.ptr, self.size = self.bytes.ctypes.data, size


class EmulatedCard(Card):
    name = "emulated card"

    def __init__(self, folder):
        self.folder, self.capacity = folder, 2**30
        #: What it holds, the texts that it has been given, and the bytes that have come back.
        self.held, self.texts, self.fetched = weakref.WeakSet(), set(), 0

    def free_memory(self):
        return self.capacity - sum(memory.size for memory in self.held)

    def allocate(self, size):
        self.held.add(memory := Memory(size))
        return memory

    def pinned(self, count):
        return np.full(count, np.nan)

    def write(self, address, array):
        ctypes.memmove(address, array.ctypes.data, array.nbytes)

    def read(self, address, out, aside=False):
        ctypes.memmove(out.ctypes.data, address, out.nbytes)
        self.fetched += out.nbytes * aside

    def clear(self, address, size):
        ctypes.memset(address, 0, size)

    def wait(self):
        pass

    def compiled(self, source):
        self.texts.add(source)
        path = self.folder / f"{hashlib.sha256(source.encode()).hexdigest()}.so"
        if not path.exists():
            loops = map(LOOP.format, re.findall(r"^VEXGAME_KERNEL\((\w+)\)", source, re.MULTILINE))
            command = [os.environ.get("CXX", "c++"), *FLAGS.split(), "-xc++", "-", "-o", path]
            text = "".join([PRELUDE, source, *loops])
            done = subprocess.run(command, input=text, text=True, capture_output=True)
            assert done.returncode == 0, done.stderr[:4000]
        library = ctypes.CDLL(path)
        return lambda name, threads, argument: library[f"run_{name}"](
            threads, ctypes.c_void_p(argument.ctypes.data)
        )
