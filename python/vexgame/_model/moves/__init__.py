"""Where moves go: their flows, and the exit and the walls that they meet."""
