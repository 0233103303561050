"""Why the console cannot start."""


class ConsoleError(Exception):
    """Its message is one line for an operator, and holds no token."""
