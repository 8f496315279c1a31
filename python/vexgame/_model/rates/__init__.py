"""Jumps, a discount that varies, and all that the controls set, as the rates of a Markov chain."""
