"""The clearing fund: what each shard records at the close, and what the house makes of it."""
