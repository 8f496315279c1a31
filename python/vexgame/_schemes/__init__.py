"""The schemes, one to a file. Importing one here registers it."""

from . import random_walk, semi_lagrangian  # noqa: F401
