"""The price board gives what each deck would, however far it has got with its work."""

import random
import weakref
from datetime import UTC, datetime

import pytest

from jcli_router.lcr import pipeline, price_board
from jcli_router.lcr.decks import Deck
from jcli_router.lcr.market import Exchange, Experience, Market, Supplier
from jcli_router.lcr.queries import Query

TERMS = [
    "",
    "/msg",
    "/min 30/6 +0.01",
    " from:2027-01-01T00:00:00Z",
    " until:2027-01-01T00:00:00Z",
    " from:2027-01-01T00:00:00Z | 0.5",
]


def digits(rng, most):
    return "".join(rng.choices("123", k=rng.randint(1, most)))


def some_deck(rng):
    deck = Deck({})
    keys = [digits(rng, 4) for _ in range(rng.randint(1, 25))]
    for key in keys + (["n23415", "cUS"] if rng.random() < 0.1 else []):
        deck.values[key] = f"0.0{rng.randint(1, 4)}{rng.choice(TERMS)}"
    deck.index(list(deck.values))
    return deck


@pytest.mark.parametrize("seed", range(5))
def test_rankings_are_the_same_with_and_without_it(seed, monkeypatch):
    monkeypatch.setattr(price_board, "ROWS_PER_QUERY", 3)
    rng, shown, decks, used = random.Random(seed), price_board.PriceBoard(), {}, 0
    for _ in range(1500):
        if rng.random() < 0.1:
            # A new deck, none, or one that another supplier has too.
            choices = [some_deck(rng), some_deck(rng), None, *list(decks.values())[:1]]
            decks[rng.choice("abcde")] = rng.choice(choices)
            shown.show(filter(None, decks.values()))
        suppliers = {name: Supplier(name, prices=decks[name]) for name in sorted(decks)}
        query = Query(
            rng.choice([digits(rng, 6)] * 9 + ["SHOP"]),
            datetime(rng.choice([2026, 2027]), 6, 1, tzinfo=UTC),
        )
        query.seconds, query.network = rng.choice([None, 0, 61]), rng.choice([None, "23415"])
        with_board, without = (
            pipeline.run(
                pipeline.LOWEST_COST,
                pipeline.Ranking(
                    query, Market(suppliers, Exchange(), Experience(), board=own), rng, 0
                ),
            ).plain()
            for own in (shown, price_board.PriceBoard())
        )
        assert with_board == without
        used += bool(shown.columns)
    assert used > 750


def test_a_replaced_deck_prices_nothing_even_while_it_is_on_the_board(console, file):
    def import_deck(rate):
        rows = "".join(f"{prefix},{rate}\n" for prefix in range(4000, 4500))
        path = file("deck.csv", f"Prefix,Rate\n{rows}")
        console(f"import deck {path} --supplier acme")

    def costs():
        seen = {console.ranked("--to 4499123", "cost")[0] for _ in range(15)}
        return seen, len(console.node.router.sourcing.market.board.columns)

    import_deck("0.01")
    assert costs() == ({"0.01"}, 1)
    import_deck("0.02")
    assert costs() == ({"0.02"}, 1)
    console("rollback 1")
    assert costs() == ({"0.01"}, 1)
    console("price -a supplier=acme prefix=4499 rate=0.03")
    assert costs() == ({"0.03"}, 0)


def test_a_connector_that_suppliers_share_is_tried_once(console):
    console(
        "smppccm -a cid=hub",
        "smppccm -a cid=own",
        "supplier -a name=acme connectors=hub",
        "supplier -a name=beta connectors=hub;own",
        "price -a supplier=acme prefix=44 rate=0.01",
        "price -a supplier=beta prefix=44 rate=0.02",
        "mtrouter -a order=1 type=LeastCostMTRoute rate=0.05",
    )
    assert console.json("route test mt --to 447")["connectors"] == ["hub", "own"]
    console("connector down hub")
    assert console.json("route test mt --to 447")["connectors"] == ["own"]


@pytest.mark.parametrize("is_taking_down", [False, True])
def test_a_board_in_the_middle_of_its_work_is_freed_without_the_collector(is_taking_down):
    deck, board = Deck({}), price_board.PriceBoard()
    deck.values.update(dict.fromkeys(map(str, range(1000, 1250)), "0.01"))
    deck.index(list(deck.values))
    query = Query("1000", datetime.now(UTC))
    board.show([deck])
    if is_taking_down:
        while deck not in board.columns:
            board.rows_for(query)
        board.show([])
    board.rows_for(query)
    reference = weakref.ref(board)
    del board
    assert reference() is None
