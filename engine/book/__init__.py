"""Positions and their margin, in flat arrays. Everything here can be rebuilt from the stored facts."""
