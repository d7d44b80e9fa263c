"""The failures that a user can cause or meet. Anything else that is raised is a bug."""


class InputError(ValueError):
    """Bad input or usage (exit code 2). The message names the file, the place and the cause."""


class NoAnswerError(RuntimeError):
    """A solver failed or ran out of time (exit code 3)."""


class LimitError(NoAnswerError):
    """The input is past a limit (exit code 3). The message names the option that raises it."""


class NotApplicableError(Exception):
    """An analysis does not speak of this instance. The message says which premise is missing."""


def missing_extra(feature: str, extra: str) -> InputError:
    return InputError(
        f"{feature} needs an optional part of bagtasks; in the project's folder run: pip install '.[{extra}]'"
    )
