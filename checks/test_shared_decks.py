"""The public price lists of shared/decks."""

import csv

import pytest

from jcli_router.lcr.countries import COUNTRIES_OF_MCC


@pytest.mark.parametrize(
    ("name", "prices", "query", "cost"),
    [
        ("voice_az_decimal_comma.csv", 11894, "--to 447700900123", "0.056"),
        ("voice_az_decimal_comma.csv", 11894, "--to +93781234567", "0.1175"),
        ("sms_nexmo_mccmnc.csv", None, "--to 93701234567 --network 41230", "0.038"),
        ("sms_nexmo_mccmnc.csv", None, "--to 970591234567 --network 42505", "0.06"),
        ("sms_semicolon_eurcent.csv", 10, "--to 355671234567 --network 27601", "0.02"),
        ("sms_semicolon_eurcent.csv", 10, "--to 355671234567", "0.036"),
        ("sms_multi_mnc.xlsx", 13, "--to 46701234567 --network 24005", "0.22"),
        ("sms_multi_mnc.xlsx", 13, "--to 43664123456 --network 23203", "0.7"),
        ("voice_astpp_template.csv", 2, "--to 4420 --duration 20", "0.03"),
        ("voice_astpp_template.csv", 2, "--to 1202 --duration 31", "0.075"),
    ],
)
def test_a_deck_imports_whole(console, shared, name, prices, query, cost):
    report = console.json(f"import deck {shared}/decks/{name} --supplier s")
    assert report["skipped"] == []
    assert prices in (None, report["prices"])
    assert console.ranked(query, "cost") == [cost]


def test_a_table_of_networks_is_no_price_list(console, shared):
    assert "has no price column" in console.refusal(
        f"import deck {shared}/decks/ref_mcc_mnc_table.csv --supplier s"
    )
    assert console.json("supplier -l")["total"] == 0


def test_our_country_table_knows_the_countries_of_a_real_deck(shared):
    with open(shared / "decks/sms_nexmo_mccmnc.csv") as file:
        pairs = {
            (row["Network"][:3], row["Country Code"])
            for row in csv.DictReader(file)
            if row["Network"].isdigit()
        }
    served = {country for mcc, country in pairs if country in COUNTRIES_OF_MCC.get(mcc, ())}
    assert {country for _, country in pairs} - served <= {"AN", "XS", "XN", "XV"}
