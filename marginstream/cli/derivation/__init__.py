"""An explanation for people: each figure with the sum that gives it."""
