"""The failures that users see as one message, without a traceback."""


class MlsimError(Exception):
    """A failure with a known cause, such as a full disk. Every rank raises it together."""

    exit_status = 1


class InputError(MlsimError, ValueError):
    """Bad input. The message says what is wrong, where, and how to mend it."""

    exit_status = 2
