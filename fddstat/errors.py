"""The one refusal and the one warning that users see."""


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class FddstatWarning(UserWarning):
    """The input was used, but something about it deserves a look."""
