"""What every other part builds on: checks, errors and the machine."""
