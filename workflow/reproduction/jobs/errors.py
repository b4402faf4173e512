"""The failure that the workflow reports in one line, without a traceback."""


class Failure(Exception):
    """A setting or result that the user must put right."""
