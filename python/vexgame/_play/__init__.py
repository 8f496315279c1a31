"""Playing a solved game: an informed agent, an uninformed one, a world, and one loop over them.

An agent has a row for each of many plays. A public policy is an agent with one row, and the user's
simulator is its world.
"""
