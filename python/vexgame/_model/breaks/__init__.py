"""Where a problem's data jump or kink: their graphs tell, or else a scan does."""
