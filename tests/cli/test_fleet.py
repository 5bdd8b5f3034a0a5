"""A fleet's report, from a real Prometheus that has a generated past."""

import ctypes
import json
import shlex
import subprocess
import threading
import time
import urllib.parse
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from running import ROOT, ask, refusal, run

from lab import MIB
from lab.generated import Guest, Host, write_past
from lab.prometheus import Prometheus, fetch, free_port, program

HOUR, DAY = 3600, 86400
END = int(time.time()) - 60
ODD = 'a "b"\\ <i>$(id)'


def steady(name, need, **more):
    return Guest(name, 8192, lambda _: need, **more)


def busy_at(name, hour):
    return Guest(name, 8192, lambda at: 8000 if hour < at % DAY / HOUR < hour + 3 else 1000)


def short_host(name, **more):
    """Each has a tenth less than it needs, so its work takes three times as long."""
    return Host(name, 9000, [steady(guest, 5000, size=4500, throughput=1 / 3)
                             for guest in (ODD, "other")], **more)


CLUSTERS = {
    "relief": [short_host("short"), Host("roomy", 9000, [steady("web", 1000)])],
    "hours": [Host(name, 10000, [busy_at(name, hour)]) for name, hour in (("am", 2), ("pm", 14))],
    "grown": [Host(name, 10000, [Guest(name, 8192, lambda at: 8000 if at > END - DAY else 1000)])
              for name in ("grown1", "grown2")],
    "namesakes": [Host(name, 90000, [steady("router", 1000)]) for name in ("site1", "site2")],
    "nameless": [short_host("short6"), Host("h/system?command=x", 90000, [])],
    "idle": [Host("full", 9000, [steady("a", 1000), steady("b", 1000, pinned=True)],
                  observing=True), Host("spare", 90000, [steady("c", 1000, pinned=True)])],
    "same-hours": [Host(name, 10000, [busy_at(name, 11)]) for name in ("day1", "day2")],
    "down": [short_host("short2"), Host("down", 90000, [], down_from_s=END - 2 * DAY),
             Host("never", 90000, [], down_from_s=0)],
    "unknown": [short_host("short3"), Host("blind", 9000, [steady("blind", None)])],
    "observing": [short_host("short4"), Host("idle", 90000, [steady("p", 1000, pinned=True)],
                                             observing=True)],
    "ambiguous": [short_host("short5"), *(Host(name, 90000, [], {"instance": "localhost"})
                                          for name in ("twin1", "twin2"))],
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    past = tmp_path_factory.mktemp("fleet") / "past"
    for cluster, hosts in CLUSTERS.items():
        for host in hosts:
            host.labels |= {"cluster": cluster, "origin": host.name}
    write_past(past, sum(CLUSTERS.values(), []), range(END - 3 * DAY - 60, END, 1800))
    with Prometheus(past=past) as server:
        yield server


def command(url, cluster):
    return "report", "3d", f"--until=@{END}", "--prometheus", url, f"--match=cluster='{cluster}'"


def test_a_short_host_is_relieved_with_its_gain_and_its_command(server):
    report = ask(*command(server.url + "/graph?g0.expr=up", "relief"), "--like", "web")
    move, = report["moves"]
    assert (move["name"], move["from"], move["to"]) == (ODD, "short", "roomy")
    assert move["gain"] == pytest.approx(2, abs=0.01)
    assert shlex.split(move["command"]) == [
        "virsh", "-c", "qemu+ssh://short/system", "migrate", "--live", "--persistent",
        "--undefinesource", "--domain", ODD, "--desturi", "qemu+ssh://roomy/system"]
    assert "//roomy/" in next(row for row in report["guests"] if row["name"] == ODD)["command"]
    assert report["fit"]["guests"] == (8550 - 5000) // 1000 + (8550 - 6000) // 1000
    assert "<i>" not in run(*command(server.url, "relief"), "--html").stdout
    assert move["command"] in run(*command(server.url, "relief")).stdout


def test_a_host_is_emptied_only_if_the_guests_peak_at_different_hours(server):
    report = ask(*command(server.url, "hours"))
    assert [move["purpose"] for move in report["moves"]] == ["emptying"]
    assert sorted(host["can_be_emptied"] for host in report["hosts"]) == [False, True]
    assert {guest["need_bytes"] // MIB for guest in report["guests"]} == {7980}


@pytest.mark.parametrize("cluster", ["same-hours", "grown", "namesakes", "idle"])
def test_no_move_is_advised_that_would_hurt_or_fail_or_gain_nothing(server, cluster):
    report = ask(*command(server.url, cluster))
    assert report["moves"] == [] and all(host["advised"] for host in report["hosts"])


def test_a_hostname_that_is_more_than_a_name_gets_into_no_command(server):
    report = ask(*command(server.url, "nameless"))
    assert [move["command"] for move in report["moves"]] == [None]
    assert not any("command=" in (guest["command"] or "") for guest in report["guests"])


@pytest.mark.parametrize("cluster, words", [
    ("down", "every move: down and never."), ("unknown", "no curve for 1 guest."),
    ("observing", "only observes on idle"), ("ambiguous", "every move: localhost.")])
def test_a_host_that_only_seems_to_have_room_gets_no_guest(server, cluster, words):
    report = ask(*command(server.url, cluster))
    assert report["moves"] == [] and words in " ".join(report["caveats"])
    assert not any(host["can_be_emptied"] for host in report["hosts"])


@pytest.fixture
def proxy(server):
    """Hands each real answer to its edit(), which may return a status and a body instead."""
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            form = self.rfile.read(int(self.headers["Content-Length"])).decode()
            proxy.credentials = self.headers["Authorization"]
            answer = json.loads(fetch(f"{server.url}{self.path}?{form}"))
            status, body = (proxy.edit(urllib.parse.unquote(form), answer)
                            or (200, json.dumps(answer)))
            self.send_response(status)
            self.send_header("Location", f"{server.url}/login")
            self.end_headers()
            self.wfile.write(body.encode())

    with HTTPServer(("127.0.0.1", 0), Handler) as proxy:
        proxy.url = f"http://127.0.0.1:{proxy.server_port}"
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        yield proxy
        proxy.shutdown()


@pytest.mark.parametrize("metric, words", [
    ("size_bytes", "every move: roomy."), ("(aerostat_pool_bytes", "every move: roomy."),
    ("slowdown='0.05'", "no curve for 1 guest")])
@pytest.mark.parametrize("value", [None, "NaN"])
def test_a_partial_answer_is_told_and_is_no_zero(proxy, metric, words, value):
    def edit(query, answer):
        if metric in query and "_over_time(aerostat_pool" not in query:
            answer["warnings"] = ["a store is away"]
            for sample in list(answer["data"]["result"]):
                if {"roomy", CLUSTERS["relief"][1].guests[0].uuid} & {*sample["metric"].values()}:
                    sample["value"][1] = value
                    if not value:
                        answer["data"]["result"].remove(sample)

    proxy.edit = edit
    report = ask(*command(proxy.url, "relief"))
    assert report["moves"] == []
    assert words in " ".join(report["caveats"]) and "a store is away" in report["caveats"][0]


@pytest.mark.parametrize("status, body, words", [
    (503, '{"status": "error", "error": "query timed out"}', "answers: query timed out"),
    (200, '{"status": "success", "data": {"resultType": "vector", "result": [', "does not answer"),
    (502, "<h1>Bad\x1b[2J Gateway", "HTTP 502"), (302, "", "has moved to"), (403, "", "refuses")])
def test_an_error_part_of_the_way_gives_no_report(proxy, status, body, words):
    proxy.edit = lambda query, _: (status, body) if "slowdown='3'" in query else None
    error = refusal(*command(proxy.url.replace("//", "//me:secret@"), "relief"))
    assert words in error and "secret" not in error and "\x1b" not in error


def test_a_token_is_read_however_its_file_was_saved(proxy, tmp_path):
    proxy.edit = lambda *_: (401, "")
    for encoding in "utf-8", "utf-8-sig", "utf-16":
        (tmp_path / "token").write_text("a.b-c \r\n\r\n", encoding)
        refusal(*command(proxy.url, "relief"), "--token-file", tmp_path / "token")
        assert proxy.credentials == "Bearer a.b-c"


def test_a_wrong_server_or_matcher_is_named(server):
    assert "no metrics of Aerostat's" in refusal(*command(server.url, "none"))
    assert "parse error" in refusal(*command(server.url, "a'b"))
    assert "cannot ask" in refusal(*command(f"127.0.0.1:{free_port()}", "relief"))
    assert "not supported" in refusal(*command(f"file://{ROOT}/README.md", "relief"))


def test_tls_with_a_password_and_a_client_certificate(tmp_path):
    cert, key, password = (str(tmp_path / name) for name in ("cert", "key", "password"))
    subprocess.run(["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=lab",
                    "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", cert],
                   check=True)
    crypt = ctypes.CDLL("libcrypt.so.1").crypt
    crypt.restype = ctypes.c_char_p
    (tmp_path / "password").write_text("p:ss w@rd\n")
    write_past(tmp_path / "past", CLUSTERS["relief"], range(END - 120, END, 60))

    with Prometheus(past=tmp_path / "past", web={
        "basic_auth_users": {"me": crypt(b"p:ss w@rd", b"$2b$04$" + b"." * 22).decode()},
        "tls_server_config": {"cert_file": cert, "key_file": key, "client_ca_file": cert,
                              "client_auth_type": "RequireAndVerifyClientCert"},
    }) as server:
        words = ["report", "5min", f"--until=@{END}", "--prometheus", f"https://{server.address}"]
        assert "--cacert" in refusal(*words)
        assert "cannot ask" in refusal(*words, "--cacert", cert)
        words += ["--cacert", cert, "--cert", cert, "--key", key]
        assert "HTTP 401" in refusal(*words)
        assert len(ask(*words, "--user", "me", "--password-file", password)["moves"]) == 1


def test_the_alert_rules_pass_their_tests():
    for words in ["check", "rules", "alerts.yml"], ["test", "rules", "alerts-test.yml"]:
        subprocess.run([program("promtool"), *words], cwd=ROOT / "conf/prometheus", check=True)
