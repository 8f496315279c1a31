"""State spaces: they turn points into weights on nodes."""
