"""Seeded random filters, routes and messages, with awkward patterns."""

import re
import warnings
from datetime import UTC, datetime, time, timedelta

from jcli_router import routing as r

PIECES = [
    "3",
    "4",
    "33",
    "44",
    "7",
    r"\+",
    r"\+?",
    "[34]",
    "[3-5]",
    "[^3]",
    r"\d",
    r"\d+",
    r"\d*",
    r"\d{2}",
    ".",
    ".*",
    "3?",
    "4*",
    "4+",
    "(33|44)",
    "(3|34)",
    "(|4)",
    "(?:47)?",
    "3{2}",
    "4{0,2}",
    "a",
    "A",
    "[a-b]",
    r"\w",
    "$",
    r"\b",
    "|",
    "(?i:a)",
    "3*?",
]
IRREGULAR = ["(?=3)", "(?!44)", r"(\d)\1", "(?<=3)", "(?>3|34)", "3++"]
USERS = [r.User(f"u{n}", r.Group(f"g{n % 2}"), f"name{n}", "pw") for n in range(3)]
FIRST_DAY = datetime(2030, 3, 27, tzinfo=UTC)


def pattern(rng, pieces=PIECES + IRREGULAR):
    while True:
        source = (
            rng.choice(["", "", "", "", "(?i)", "(?s)", "(?m)", "(?x)"])
            + rng.choice(["", "^"])
            + "".join(rng.choices(pieces, k=rng.randint(0, 3)))
        )
        try:
            with warnings.catch_warnings(action="error"):
                re.compile(source)
            return source
        except (re.error, Warning):
            continue


def text(rng):
    return "".join(
        rng.choices(
            ["3", "4", "7", "33", "44", "5", "+", "a", "A", "\n", "٣"],
            [9, 9, 3, 4, 4, 1, 2, 1, 1, 0.4, 0.2],
            k=rng.randint(0, 5),
        )
    )


def condition(rng, direction, depth=0):
    hour, day = rng.randrange(24), FIRST_DAY.date() + timedelta(days=rng.randrange(6))
    makers = [
        *[lambda: r.DestinationAddrFilter(pattern(rng))] * 5,
        r.TransparentFilter,
        lambda: r.SourceAddrFilter(pattern(rng)),
        lambda: r.ShortMessageFilter(pattern(rng)),
        lambda: r.PrefixFilter(
            [text(rng) or "3" for _ in range(2)], rng.choice(["destination_addr", "source_addr"])
        ),
        lambda: r.TagFilter(rng.choice([1, "1", "x"])),
        lambda: r.TimeIntervalFilter(
            [time(hour), time(rng.randrange(24), 30)],
            rng.choice([None, "Europe/Paris"]),
            rng.choice([None, "mon-fri"]),
        ),
        lambda: r.DateIntervalFilter([day, day + timedelta(days=rng.randrange(3))]),
        lambda: r.EvalPyFilter("result = routable.destination().endswith('4')"),
    ]
    if direction == "mt":
        makers += [
            lambda: r.UserFilter(rng.choice(USERS)),
            lambda: r.GroupFilter(rng.choice(USERS).group),
        ]
    else:
        makers += [lambda: r.ConnectorFilter(r.Connector(f"in{rng.randrange(2)}"))]
    if depth < 2:
        makers += [
            lambda: r.NotFilter(condition(rng, direction, depth + 1)),
            lambda: r.AnyOfFilter([condition(rng, direction, depth + 1) for _ in range(2)]),
        ]
    return rng.choice(makers)()


def route(rng, direction):
    filters = [condition(rng, direction) for _ in range(rng.randint(1, 3))]
    kind, connector = (
        (r.StaticMTRoute, r.SmppClientConnector)
        if direction == "mt"
        else (r.StaticMORoute, r.SmppServerSystemIdConnector)
    )
    return kind(filters, connector(rng.choice(["up1", "down"])), fallthrough=rng.random() < 0.3)


def message(rng, direction):
    pdu = r.PlainPdu(
        destination_addr=text(rng).encode(),
        source_addr=rng.choice([None, text(rng)]),
        short_message=text(rng),
    )
    at = FIRST_DAY + timedelta(minutes=30 * rng.randrange(400), seconds=rng.randint(-1, 1))
    if direction == "mt":
        routable = r.RoutableSubmitSm(pdu, rng.choice([*USERS, None]), at)
    else:
        routable = r.RoutableDeliverSm(pdu, r.Connector(f"in{rng.randrange(3)}"), at)
    for tag in rng.sample([1, "x"], rng.randint(0, 2)):
        routable.addTag(tag)
    return routable
