"""What stands between a record and its effect: repeats, and events that must wait."""
