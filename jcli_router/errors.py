"""The errors that every layer shares."""

from collections.abc import Iterator
from contextlib import contextmanager


class Refused(Exception):
    """A request that cannot be carried out. Its text is written for the person who made it."""


class Forbidden(Refused):
    """The account's role does not allow the request."""


class Conflict(Refused):
    """Someone else changed the same objects first."""


class Unavailable(Refused):
    """The request was sound, but storage could not take it."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put a place (a file, a line, an object) in front of any refusal raised inside."""
    try:
        yield
    except Refused as error:
        error.args = (f"{place}: {error}",)
        raise
