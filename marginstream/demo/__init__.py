"""A simulated clearing day through the real agents, told as it happens."""
