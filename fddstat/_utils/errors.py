"""The one exception and the one warning that users see."""

from fddstat._utils.messages import Message


class _Said(Exception):
    """Keeps its text as a `Message`, so that R and the command line can respell the keywords in it."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(Message(each) if isinstance(each, str) else each for each in args))


class InputError(_Said, ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class FddstatWarning(_Said, UserWarning):
    """The input was used, but something about it deserves a look."""
