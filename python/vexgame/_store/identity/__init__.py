"""Whether a problem is the one that was solved. The store formats freeze all of this."""
