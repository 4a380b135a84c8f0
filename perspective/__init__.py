"""Perspective Broker plumbing: a server with login, a Deferred client and a blocking one."""

from perspective.blocking import BlockingClient
from perspective.deferred import Client
from perspective.errors import (
    CallRefused,
    ConnectionLost,
    LoginFailed,
    NotConnected,
    PerspectiveError,
)

__all__ = [
    "BlockingClient",
    "CallRefused",
    "Client",
    "ConnectionLost",
    "LoginFailed",
    "NotConnected",
    "PerspectiveError",
]
