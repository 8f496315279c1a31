"""The time loop, alone or over MPI ranks."""
