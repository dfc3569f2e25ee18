"""What the package raises and warns with."""

import warnings


class FastTrackError(ValueError):
    """Input that cannot be used. The message is one line that names the cause.

    Examples
    --------
    >>> try:
    ...     ft.Parameters(treshold=60)
    ... except ft.FastTrackError as error:
    ...     print(error)
    unknown parameter 'treshold'; did you mean thresh?
    """


class FastTrackWarning(UserWarning):
    """Something the user should know about, though the work went on.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=ft.FastTrackWarning):
    ...     result = ft.track(np.zeros((3, 20, 20), np.uint8))
    >>> result.problems[0][:21]
    'no objects were found'
    """


def warn(message: str) -> None:
    """Issue a `FastTrackWarning`."""
    warnings.warn(message, FastTrackWarning, stacklevel=2)


def describe(error: BaseException) -> str:
    """Put any error into one line for a user."""
    if isinstance(error, FastTrackError):
        text = str(error)
    elif isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    else:
        text = f"{type(error).__name__}: {error}"
    return " ".join(text.splitlines())


def sentence(text: str) -> str:
    """Begin a message with a capital."""
    return text[:1].upper() + text[1:]
