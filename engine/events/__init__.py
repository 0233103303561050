"""What each event does. A handler raises `Refusal` or `Missing` before it changes anything."""
