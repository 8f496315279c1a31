"""The schemes. Importing one here registers it."""

from . import finite_difference, random_walk, semi_lagrangian  # noqa: F401
