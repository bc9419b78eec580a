"""The errors with which the ward refuses a well-formed request."""

from seizbed.errors import InputError


class NotFoundError(InputError):
    """The request names a bed, an alarm or results that do not exist."""


class NotNowError(InputError):
    """The request would be valid at another time, or in another ward."""


class NotYetError(InputError):
    """The ward is still starting."""
