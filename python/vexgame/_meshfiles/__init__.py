"""Mesh files: read whole, or refused with the cause."""
