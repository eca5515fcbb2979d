"""The failures that users see as one message, without a traceback."""


class MlsimError(Exception):
    """A failure with a known cause, such as a full disk. Every rank raises it together.

    Examples
    --------
    >>> try:
    ...     mlsim.run(parameters)
    ... except mlsim.MlsimError as error:
    ...     print(error, error.exit_status)
    """

    exit_status = 1


class InputError(MlsimError, ValueError):
    """Bad input. The message says what is wrong, where, and how to mend it.

    Examples
    --------
    >>> try:
    ...     mlsim.Parameters.from_file("b5.7.toml")
    ... except mlsim.InputError as error:
    ...     print(error)
    """

    exit_status = 2
