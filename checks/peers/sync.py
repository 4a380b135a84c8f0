"""The jasmin-telnet package, which drives the telnet program, syncs a set-up twice."""

import sys

from jasmin_telnet.proxy import Proxy

proxy = Proxy(port=int(sys.argv[1]), password=sys.argv[2])
proxy.add("smppccm", "stale", {"cid": "stale"})
wanted = {
    "group": {"g1": {"gid": "g1"}},
    "user": {
        "u1": {
            "uid": "u1",
            "gid": "g1",
            "username": "shop",
            "password": "pw",
            "mt_messaging_cred quota balance": 12.5,
        }
    },
    "smppccm": {"abc": {"cid": "abc", "port": 2776, "status": True}, "def": {"cid": "def"}},
    "httpccm": {"web": {"cid": "web", "url": "http://127.0.0.1/in", "method": "POST"}},
    "filter": {
        "fr": {"fid": "fr", "type": "DestinationAddrFilter", "destination_addr": "^33"},
        "u1": {"fid": "u1", "type": "UserFilter", "uid": "u1"},
    },
    "mtrouter": {
        "10": {
            "order": 10,
            "type": "FailoverMTRoute",
            "filters": "fr;u1",
            "connectors": "smppc(abc);smppc(def)",
            "rate": 0.02,
        },
        "0": {"order": 0, "type": "DefaultRoute", "connector": "smppc(def)", "rate": 0},
    },
    "morouter": {"0": {"order": 0, "type": "DefaultRoute", "connector": "http(web)"}},
}
for module, objects in wanted.items():
    proxy.sync(module, objects)
# The second time it finds the objects in our listings, and updates them.
proxy.sync("user", {"u1": {"mt_messaging_cred quota sms_count": 7}})
proxy.sync("smppccm", {"abc": {"port": 2777}, "def": {"host": "localhost"}})
for module in ("group", "httpccm", "filter", "mtrouter", "morouter"):
    proxy.sync(module, wanted[module])
