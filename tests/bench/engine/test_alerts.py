"""Alerts, against servers of our own on the loopback address."""

import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from bench.engine import alerts
from bench.errors import InputError
from tests.bench.rigs import fault, run, small_settings

SECRET = "hunter2secret"


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def server():
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            refuse, self.server.refusals = self.server.refusals > 0, self.server.refusals - 1
            self.server.received += [] if refuse else [body["title"].split(": ")[1]]
            self.send_response(500 if refuse else 200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        http.received, http.refusals = [], 0
        http.url = f"json://lab:{SECRET}@127.0.0.1:{http.server_port}/{SECRET}"
        threading.Thread(target=http.serve_forever, args=(0.02,), daemon=True).start()
        yield http
        http.shutdown()


def test_each_kind_of_alert_arrives_and_its_url_stays_secret(tmp_path, server, monkeypatch):
    monkeypatch.setattr(alerts, "RETRY_DELAYS_S", (0.01,))
    server.refusals = 1
    faults = [fault("unplug", "board A", 1, 0.5), fault("overheat", "valve V1", 2.5, 0.5)]
    settings = small_settings(
        1,
        cameras={"main": {"mount": "operator"}},
        alerts={"urls": [server.url], "rul_below_cycles": 20_000},
        simulation={"faults": faults, "wear_rate": 50.0},
    )
    run(settings, tmp_path, script=[(0.2, {"action": "ready"})])
    kinds = {
        "operator needed",
        "device lost",
        "interlock",
        "rul low",
        "digest",
        "failure",
        "finished",
    }
    assert kinds <= set(server.received)
    assert "not delivered" in (tmp_path / "engine.log").read_text("utf-8")
    for path in tmp_path.rglob("*.*"):
        assert SECRET.encode() not in path.read_bytes()


def test_repeats_are_held_back(tmp_path, server, monkeypatch):
    monkeypatch.setenv("LAB_ALERTS", server.url)
    settings = small_settings(
        1,
        alerts={"urls": ["env:LAB_ALERTS"], "min_interval_s": 7200.0},
        simulation={"faults": [fault("reboot", "board A", 0.5 * n) for n in range(1, 8)]},
    )
    assert len(run(settings, tmp_path, 4).events("board_reboot")) == 7
    assert server.received.count("board reboot") == 2


def test_a_server_that_never_answers_blocks_nothing(tmp_path, server, monkeypatch):
    monkeypatch.setattr(alerts, "FLUSH_S", 1.0)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"json://127.0.0.1:{silent.getsockname()[1]}/?rto=600"
        settings = small_settings(
            1,
            alerts={"urls": [url, server.url]},
            simulation={"faults": [fault("reboot", "board A", 0.2)]},
        )
        done = run(settings, tmp_path, 3)
        assert done.valve("V1").measurements == 2
        assert "board reboot" in server.received
        silent.settimeout(10)
        connection, _ = silent.accept()
        with connection:
            assert connection.recv(4) == b"POST"


@pytest.mark.parametrize("url", [f"nonsense://{SECRET}", "env:NO_SUCH_VARIABLE"])
def test_a_wrong_url_is_refused_at_the_start(tmp_path, url):
    with pytest.raises(InputError, match=r"alerts.urls\[1\]") as error:
        run(small_settings(alerts={"urls": [url]}), tmp_path)
    assert SECRET not in str(error.value)
