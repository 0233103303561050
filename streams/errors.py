"""Why work on the servers could not go on."""


class StreamError(Exception):
    """Its message is one line for an operator, and holds no secret."""


class Unavailable(StreamError):
    """A server did not answer. Waiting may help."""


class Halt(StreamError):
    """Trying again would not help, or would do harm: an operator must look."""
