"""The audit log: hash-chained batches of entries, snapshots, and the file that carries both."""
