"""Belief meshes and the envelopes over them."""
