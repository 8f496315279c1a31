"""A game's controls: its terms, their closed form or a search, and their tables."""
