"""An MT interceptor for Jasmin: asks jcli-router, and tags the message with the connector.

`jcli-router steer` fills in SETTINGS. On any fault the message goes on untagged, by Jasmin's own
table. Jasmin runs this with separate globals and locals, so it all lives in one function.
"""

from __future__ import annotations

from typing import Any

SETTINGS: dict[str, Any] = {}


def steer(names: dict[str, Any], settings: dict[str, Any]) -> None:
    import base64
    import http.client
    import json
    import ssl
    import sys
    import time
    from urllib.parse import urlsplit

    routable = names["routable"]
    params = routable.pdu.params
    # A router that failed is left alone for a while, or every message would wait for it.
    resting = vars(sys).setdefault("jcli_router_resting_until", {})

    def text(value: object, encoding: str = "utf-8") -> str:
        return value.decode(encoding, "replace") if isinstance(value, bytes) else str(value or "")

    def message() -> dict[str, object]:
        body, part = params.get("short_message") or params.get("message_payload") or b"", None
        if isinstance(body, bytes) and "UDHI" in str(params.get("esm_class")):
            header, body = body[1 : body[0] + 1], body[body[0] + 1 :]
            part = "{}/{}/{}".format(*header[2:5]) if header[:2] == b"\x00\x03" else None
        if params.get("sar_msg_ref_num") is not None:
            part = "{sar_msg_ref_num}/{sar_total_segments}/{sar_segment_seqnum}".format(**params)
        wide = params.get("data_coding") == 8 or "UCS2" in str(params.get("data_coding"))
        return {
            "to": text(params["destination_addr"]),
            "from": text(params.get("source_addr")),
            "text": text(body, "utf-16-be" if wide else "utf-8"),
            "tags": [str(tag) for tag in routable.getTags()],
            "part": part,
        }

    def ask(url: str, request: dict[str, object]) -> Any:
        parts, timeout = urlsplit(url), settings["timeout"]
        connection = http.client.HTTPConnection(parts.netloc, timeout=timeout)
        if parts.scheme == "https":
            context = ssl.create_default_context(cafile=settings["ca_file"])
            connection = http.client.HTTPSConnection(parts.netloc, timeout=timeout, context=context)
        try:
            with open(settings["login_file"], "rb") as file:
                login = {"Authorization": b"Basic " + base64.b64encode(file.read().strip())}
            connection.request(
                "POST", parts.path.rstrip("/") + "/route", json.dumps(request), login
            )
            response = connection.getresponse()
            if response.status not in (200, 400):
                raise OSError(f"HTTP status {response.status}")
            return json.loads(response.read())
        finally:
            connection.close()

    def decide(url: str) -> Any:
        answer = ask(url, message() | {"user": str(routable.user.uid)})
        # The router need not know Jasmin's users.
        return (
            ask(url, message()) if str(answer.get("reason")).startswith("unknown user") else answer
        )

    for url in settings["urls"]:
        if resting.get(url, 0) > time.monotonic():
            continue
        try:
            answer = decide(url)
        except Exception as error:
            resting[url] = time.monotonic() + settings["rest"]
            print(f"jcli-router at {url} was not usable: {error}", file=sys.stderr)
            continue
        if answer.get("connector"):
            routable.addTag(settings["tag_prefix"] + answer["connector"])
            for key, param in (
                ("to", "destination_addr"),
                ("from", "source_addr"),
                ("dialled", "destination_addr"),
            ):
                if key in answer:
                    params[param] = answer[key].encode()
        elif settings["enforce"] and "error" not in answer:
            names.update(smpp_status=0x45, http_status=412)
        return


if "routable" in locals():
    steer(locals(), SETTINGS)
