"""Jasmin's PB proxies, unmodified, against our PB ports."""

import pickle
import sys
from datetime import date, time

from jasmin.managers.proxies import SMPPClientManagerPBProxy
from jasmin.protocols.cli.smppccm import JCliSMPPClientConfig
from jasmin.routing import Filters, Interceptors, Routes
from jasmin.routing import jasminApi as api
from jasmin.routing.proxies import RouterPBProxy
from jasmin.routing.Routables import RoutableSubmitSm
from jasmin.tools.proxies import ConnectError
from smpp.pdu.operations import SubmitSM
from smpp.pdu.pdu_types import AddrNpi, AddrTon
from twisted.internet import defer, task

MODE, PORT, PASSWORD = sys.argv[1], int(sys.argv[2]), sys.argv[3]


def message(to, user):
    return RoutableSubmitSm(
        SubmitSM(source_addr=b"1", destination_addr=to, short_message=b"hi"), user
    )


async def accounts(proxy, group, user):
    assert await proxy.user_add(user) is False
    # Jasmin serves calls in order, so its clients need not wait between them.
    sent = [proxy.group_add(group), proxy.user_add(user), proxy.user_get_all(1)]
    *added, users = await defer.gatherResults(sent)
    assert added == [True, True]
    (listed,) = pickle.loads(users)
    assert (listed.uid, listed.group.gid, str(listed), listed.password) == (
        7,
        1,
        "shop",
        user.password,
    )
    assert vars(listed.mt_credential) == vars(user.mt_credential)
    assert vars(listed.smpps_credential) == vars(user.smpps_credential)
    assert pickle.loads(await proxy.user_get_all("other")) == []
    assert pickle.loads(await proxy.user_authenticate("shop", "pw")).uid == 7
    assert await proxy.user_authenticate("shop", "wrong") is None
    for switch, key in (("user", 7), ("group", 1)):
        assert await getattr(proxy, f"{switch}_disable")(key)
        assert await proxy.user_authenticate("shop", "pw") is None
        assert await getattr(proxy, f"{switch}_enable")(key)
        assert await getattr(proxy, f"{switch}_remove")("nobody") is False
    assert await proxy.user_update_quota(7, "mt_credential", "balance", -0.1)
    assert await proxy.user_update_quota(7, "mt_credential", "balance", -99.0) is False
    assert await proxy.user_set_quota(7, "mt_credential", "submit_sm_count", 5)
    assert await proxy.user_set_quota(7, "mt_credential", "nothing", 5) is False
    quotas = pickle.loads(await proxy.user_get_all())[0].mt_credential.quotas
    assert (quotas["balance"], quotas["submit_sm_count"]) == (10.2, 5)
    assert [g.gid for g in pickle.loads(await proxy.group_get_all())] == [1]


async def tables(proxy, group, user):
    a, b = api.SmppClientConnector("abc"), api.SmppClientConnector("def")
    web, smpps = (
        api.HttpConnector("web", "http://127.0.0.1/in", "POST"),
        api.SmppServerSystemIdConnector("shop"),
    )
    timed = [
        Filters.DateIntervalFilter([date(2015, 1, 1), date(2015, 2, 1)]),
        Filters.TimeIntervalFilter([time(8), time(9)]),
    ]
    texts = [
        Filters.SourceAddrFilter("^1"),
        Filters.ShortMessageFilter("hi"),
        Filters.TagFilter(4),
        Filters.EvalPyFilter("result = True"),
    ]
    sent = {
        "mtroute": {
            30: Routes.StaticMTRoute(
                [Filters.UserFilter(user), Filters.DestinationAddrFilter("^33")], a, 0.035
            ),
            20: Routes.FailoverMTRoute([Filters.GroupFilter(group), *timed], [a, b], 0.0),
            10: Routes.RandomRoundrobinMTRoute(texts, [a, b], 1.5),
            0: Routes.DefaultRoute(b, 0.0),
        },
        "moroute": {
            5: Routes.StaticMORoute([Filters.ConnectorFilter(api.Connector("abc"))], web),
            4: Routes.RandomRoundrobinMORoute([Filters.TransparentFilter()], [web, smpps]),
            0: Routes.DefaultRoute(smpps),
        },
        "mtinterceptor": {
            9: Interceptors.StaticMTInterceptor(
                [Filters.TagFilter("x")], api.MTInterceptorScript("pass")
            )
        },
        "mointerceptor": {0: Interceptors.DefaultInterceptor(api.MOInterceptorScript("pass"))},
    }
    for table, rules in sent.items():
        for order, rule in rules.items():
            assert await getattr(proxy, f"{table}_add")(rule, order), (table, order)
        listed = pickle.loads(await getattr(proxy, f"{table}_get_all")())
        for entry, (order, rule) in zip(listed, rules.items(), strict=True):
            assert (type(entry[order]), str(entry[order])) == (type(rule), str(rule))
            assert [(str(f), repr(f)) for f in entry[order].filters] == [
                (str(f), repr(f)) for f in rule.filters
            ]
    routes = {
        order: route
        for entry in pickle.loads(await proxy.mtroute_get_all())
        for order, route in entry.items()
    }
    assert routes[30].matchFilters(message(b"3361", user)) and not routes[30].matchFilters(
        message(b"44", user)
    )
    assert not routes[20].matchFilters(message(b"44", user))
    held = routes[30].filters[0].user
    assert (held.uid, held.username, held.group.gid, held.password) == (7, "shop", 1, user.password)
    assert (routes[30].getRate(), routes[20].getConnector().cid) == (0.035, "abc")
    assert await proxy.mtroute_add(sent["mtroute"][0], 3) is False
    assert await proxy.moroute_add(sent["mtroute"][30], 3) is False
    assert await proxy.mtroute_remove(10) and await proxy.mtroute_remove(10) is False


async def provision(proxy):
    assert (await proxy.version(), await proxy.version_release()) == ("0.11", "0.11.1")
    group, credential = api.Group(1), api.MtMessagingCredential()
    credential.setQuota("balance", 10.3)
    credential.setAuthorization("http_bulk", True)
    user = api.User(7, group, "shop", "pw", credential)
    await accounts(proxy, group, user)
    await tables(proxy, group, user)
    assert await proxy.is_persisted() is False
    assert await proxy.persist() and await proxy.is_persisted()
    assert await proxy.mtroute_flush() is None and await proxy.mointerceptor_flush() is None
    assert await proxy.user_remove_all() and await proxy.group_remove_all()
    assert await proxy.load("missing") is False
    assert await proxy.load(scope="groups") and pickle.loads(await proxy.user_get_all()) == []
    assert await proxy.load() and len(pickle.loads(await proxy.mtroute_get_all())) == 3
    try:
        await RouterPBProxy().connect("127.0.0.1", PORT, "jcliadmin", "wrong")
    except ConnectError as error:
        assert str(error) == "Authentication error jcliadmin"
    else:
        raise AssertionError("a wrong password was accepted")


async def resend(proxy):
    user = pickle.loads(await proxy.user_get_all())[0]
    for entry in pickle.loads(await proxy.mtroute_get_all()):
        ((order, route),) = entry.items()
        assert str(route) and route.getConnector().cid
        assert route.matchFilters(message(b"+4477", user)) is (order == 10)
        assert await proxy.mtroute_add(route, order)


async def connectors(proxy):
    """Every answer is as a real Jasmin gives it."""
    for call in ["remove", "start", "stop", "service_status", "session_state", "connector_details"]:
        assert await getattr(proxy, call)("nope") is False
    own = {"port": 2776, "username": "55", "submit_sm_throughput": 0.5, "useSSL": True}
    numbering = {"source_addr_ton": AddrTon.ALPHANUMERIC, "dest_addr_npi": AddrNpi.PRIVATE}
    for config in (
        JCliSMPPClientConfig(id="abc", **own, **numbering),
        JCliSMPPClientConfig(id="def"),
    ):
        assert await proxy.add(config) is True and await proxy.add(config) is False
        assert vars(pickle.loads(await proxy.connector_config(config.id))) == vars(config)
    turns = (proxy.stop, proxy.start, proxy.start, proxy.stop, proxy.start)
    assert [await turn("abc") for turn in turns] == [False, True, False, True, True]
    counts = {"service_status": 1, "start_count": 2, "stop_count": 1}
    details = await proxy.connector_details("abc")
    assert details == {"id": "abc", "session_state": "NONE", **counts}
    assert (await proxy.connector_list())[0] == details
    assert (await proxy.service_status("def"), await proxy.session_state("def")) == (0, "NONE")
    assert await proxy.is_persisted() is False
    assert await proxy.persist() and await proxy.is_persisted()
    assert await proxy.stopall() and await proxy.remove("def")
    assert await proxy.load("missing") is False and await proxy.load()
    assert [each["service_status"] for each in await proxy.connector_list()] == [1, 0]


async def main(reactor):
    proxy = SMPPClientManagerPBProxy() if MODE == "connectors" else RouterPBProxy()
    await proxy.connect("127.0.0.1", PORT, (sys.argv[4:] or ["jcliadmin"])[0], PASSWORD)
    await {"provision": provision, "resend": resend, "connectors": connectors}[MODE](proxy)
    print("done")


task.react(lambda reactor: defer.ensureDeferred(main(reactor)))
