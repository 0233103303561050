"""The operations desk: pages and an API over the live system, event files or an exported journal."""
