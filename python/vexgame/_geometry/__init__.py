"""Where a problem is solved: times, states and beliefs."""
