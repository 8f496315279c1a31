"""How far to trust a number."""
