"""The one error that users are meant to read."""


class InputError(Exception):
    """Bad input or usage. The message is one line: the file, the place and the fix."""


def describe(error: Exception) -> str:
    """One line for an error that the user can act on."""
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror or error}; check the path and its permissions"
    if isinstance(error, MemoryError):
        return "out of memory; use fewer metrics or rows"
    return str(error)


EXPECTED = (InputError, OSError, MemoryError)


def explain_failure(subject: str, error: Exception) -> str:
    """One line for any error, where a long-running loop has to carry on."""
    if isinstance(error, EXPECTED):
        return describe(error)
    return f"{subject}: a fault in rca-tui ({type(error).__name__}: {error}); please report it"
