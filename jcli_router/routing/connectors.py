"""Where a message can be sent. A connector is a name and an address, never a live link."""

import re
from urllib.parse import urlsplit

from jcli_router.routing.errors import jasminApiInvalidParamError

CONNECTOR_ID = re.compile(r"[A-Za-z0-9_-]{3,25}")


class Connector:
    type = "generic"

    def __init__(self, cid: str) -> None:
        self.cid = cid

    @property
    def label(self) -> str:
        """The connector as the console writes it, such as `smppc(acme)`."""
        return f"{self.type}({self.cid})"

    def __repr__(self) -> str:
        return f"<{self.label}>"


class SmppClientConnector(Connector):
    type = "smppc"


class SmppServerSystemIdConnector(Connector):
    type = "smpps"

    def __init__(self, system_id: str) -> None:
        super().__init__(system_id)
        self.system_id = system_id


class HttpConnector(Connector):
    type = "http"

    def __init__(self, cid: str, baseurl: str, method: str = "GET") -> None:
        if not CONNECTOR_ID.fullmatch(str(cid)):
            raise jasminApiInvalidParamError("HttpConnector cid syntax is invalid")
        if method.upper() not in ("GET", "POST"):
            raise jasminApiInvalidParamError(
                "HttpConnector method syntax is invalid, must be GET or POST"
            )
        if not is_web_address(baseurl):
            raise jasminApiInvalidParamError("HttpConnector url syntax is invalid")
        super().__init__(cid)
        self.baseurl = baseurl
        self.method = method

    def __str__(self) -> str:
        return f"HttpConnector:\ncid = {self.cid}\nbaseurl = {self.baseurl}\nmethod = {self.method}"


def is_web_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        has_host = bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
    return has_host and parts.scheme in ("http", "https") and url.isprintable() and " " not in url
