"""Each module has a Typer `app` and imports its heavy dependencies only when a command runs."""
