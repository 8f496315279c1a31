"""Whether mpiexec or srun started this process as one of several."""

import os
import sys


def launched_by_mpi() -> bool:
    sizes = (
        os.environ.get(name, "1")
        for name in ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
    )
    return any(size.isdecimal() and int(size) > 1 for size in sizes)


def is_first_rank() -> bool:
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi is None or not mpi.Is_initialized() or mpi.COMM_WORLD.Get_rank() == 0
