"""The failures that the workflow reports in one line, without a traceback."""


class Failure(Exception):
    """A setting or result that the user must put right."""


class Untestable(Exception):
    """The run lacks what a claim's rule needs. The message is a sentence that says what."""
