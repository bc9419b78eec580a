"""Why the ward turns a well-formed request down."""

from seizbed.errors import InputError


class NotFoundError(InputError):
    pass


class NotNowError(InputError):
    """It would do at another time, or in another ward."""


class NotYetError(InputError):
    """The ward is still starting."""
