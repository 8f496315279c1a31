"""One backward step, and what it needs from a problem."""
