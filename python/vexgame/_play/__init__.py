"""Playing a solved game: splits, controls, a policy, and simulated paths."""
