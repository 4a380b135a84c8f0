"""Requests and answers that are coded in a thread arrive whole, at every door."""

import json
import time
from base64 import b64encode
from http.client import HTTPConnection

from harness import PASSWORD, USER
from turns import objects

from perspective.calls import send


def test_long_requests_and_answers_at_each_door(daemon):
    client, users = daemon.client(), [f"u{n}" for n in range(1, 1201)]
    padded = [f"user -a uid={uid} gid=g username={uid} password=p{' ' * 900}" for uid in users]
    assert client.run([*objects(1), *padded])["changes"] > 1200
    listed = client.get_all("user")
    assert [user["uid"] for user in listed] == users
    texts = (
        client.execute("user -l --json")["text"],
        daemon.telnet()("user -l --json"),
        daemon.http("POST", "/run", {"lines": ["user -l --json"]})[1]["output"],
    )
    assert [json.loads(text)["users"] for text in texts] == [listed] * 3
    messages = [{"to": "1001", "tags": [uid]} for uid in users]
    link, avatar = client.connect()
    answers = client.route_many(messages)
    assert [answer["tags"][0] for answer in answers] == users
    assert daemon.http("POST", "/route", messages)[1] == answers
    assert link.wait(avatar.callRemote("route_many", messages[:200]), 60) == answers[:200]
    daemon.restart()
    assert daemon.client().get_all("user") == listed


def test_answers_keep_whole_behind_a_long_one_that_is_not_read(daemon):
    client = daemon.client()
    assert client.run(objects(2000))["ok"]
    expected, (link, avatar) = client.execute("user -l --json")["text"], client.connect()
    long = [send(avatar, "execute", ["user -l --json"]) for _ in range(6)]
    assert link.wait(send(avatar, "route", [{"to": "1001"}]), 60)["order"] == 1
    time.sleep(1)  # They fill the socket.
    short = [send(avatar, "route", [{"to": "1002"}]), avatar.callRemote("route", {"to": "1002"})]
    assert [link.wait(each, 60)["order"] for each in short] == [2, 2]
    assert [link.wait(each, 60)["text"] for each in long] == [expected] * 6


def test_http_goes_on_after_a_long_answer_and_after_one_that_is_left(daemon):
    assert daemon.client().run(objects(2000))["ok"]
    login = {"Authorization": "Basic " + b64encode(f"{USER}:{PASSWORD}".encode()).decode()}
    connection = HTTPConnection("127.0.0.1", daemon.ports["http"], timeout=60)

    def post(path, body):
        connection.request("POST", path, json.dumps(body), login)
        return connection.getresponse()

    listings = {"lines": ["user -l --json"] * 6}
    assert json.load(post("/run", listings))["output"].count('"u2000"') >= 6
    assert json.load(post("/route", {"to": "1002"}))["order"] == 2
    assert post("/run", listings).read(10)
    connection.close()
    assert json.load(post("/route", {"to": "1001"}))["order"] == 1
