"""The real server, over real sockets."""

import socket
import subprocess
import sys
from contextlib import ExitStack, closing, suppress

import pytest

from hev_ems.errors import InputError
from hev_ems.live.server import MOST_CONNECTIONS, STATIC_DIR, LiveServer
from support.live import ClockedBoard, document, request, state
from support.waiting import HANG_S


@pytest.fixture(scope="module")
def board():
    return ClockedBoard()


@pytest.fixture(scope="module")
def server(board):
    with closing(LiveServer(board, "127.0.0.1", 0)) as server:
        yield server


def test_every_file_is_served_under_a_strict_policy(server):
    for path in STATIC_DIR.iterdir():
        status, headers, body = request(server.url, f"/{path.name}?x=1")
        assert (status, body) == (200, path.read_bytes())
        policy = headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy and "unsafe" not in policy


def test_head_has_the_length_of_get_and_no_body(server):
    with socket.create_connection(server.server_address, HANG_S) as client:
        client.sendall(b"HEAD / HTTP/1.1\r\nHost: localhost\r\n\r\n")
        answer = client.makefile("rb").read()
    assert answer.endswith(b"\r\n\r\n")
    assert b"Content-Length: %d\r" % len(request(server.url, "/")[2]) in answer


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE", "OPTIONS"])
def test_nothing_can_be_written(server, method):
    status, headers, _ = request(server.url, "/now.json", method)
    assert (status, headers["Allow"]) == (405, "GET, HEAD")


@pytest.mark.parametrize("path", ["/../server.py", "/%2e%2e/server.py", f"/{STATIC_DIR}/page.js"])
def test_no_path_leads_to_a_file(server, path):
    assert request(server.url, path)[0] == 404


@pytest.mark.parametrize(
    ("host", "status"),
    [
        *((host, 200) for host in ("localhost:9000", "LOCALHOST", "127.0.0.1:1", "[::1]:8350")),
        *((host, 403) for host in ("site.example", "127.0.0.1.example", "localhost.example:80")),
        *((host, 403) for host in ("", "[")),
    ],
)
def test_on_loopback_only_its_own_names_are_answered(server, host, status):
    assert request(server.url, "/now.json", headers={"Host": host})[0] == status


def test_a_taken_port_gives_a_free_one(server):
    with closing(LiveServer(ClockedBoard("/second"), "localhost", server.server_address[1])) as new:
        assert document(new.url, "now")["namespace"] == "/second"
    assert document(server.url, "now")["namespace"] == "/"


def test_a_senseless_host_is_bad_input():
    with pytest.raises(InputError, match=r"live_host.*'a\.\.b'"):
        LiveServer(ClockedBoard(), "a..b", 0)


def test_stuck_browsers_hold_up_neither_the_board_nor_another_browser(board, capfd, monkeypatch):
    with ExitStack() as opened:
        server = opened.enter_context(closing(LiveServer(board, "127.0.0.1", 0)))
        monkeypatch.setattr(server.RequestHandlerClass, "timeout", None)  # time must not free them
        stuck = []
        for _ in range(2 * MOST_CONNECTIONS):
            stuck.append(opened.enter_context(socket.create_connection(server.server_address)))
            stuck[-1].sendall(b"GET /now.json HTTP/1.1\r\n")
        board.add_state(state(soc=0.42))
        assert document(server.url, "now")["state"]["soc"] == 0.42
        for client in stuck[:MOST_CONNECTIONS]:
            client.settimeout(HANG_S)
            with suppress(ConnectionResetError):
                assert client.recv(1) == b""
    assert capfd.readouterr().err == ""


def test_the_package_loads_nothing_heavy():
    code = "import sys, hev_ems.live.server; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "hev_ems.live.board" in loaded
    assert not {"numba", "matplotlib", "scipy", "rclpy"}.intersection(loaded)
