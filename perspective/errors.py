"""What the clients raise."""


class PerspectiveError(Exception):
    pass


class NotConnected(PerspectiveError):
    """No server could be reached, so the call was not made."""


class LoginFailed(PerspectiveError):
    pass


class ConnectionLost(PerspectiveError):
    """The call was sent but not answered: it may or may not have taken effect."""


class CallRefused(PerspectiveError):
    """The server declined the call, and says why."""
