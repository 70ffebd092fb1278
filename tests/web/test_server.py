"""The command, and each guard. Every request goes to the test's own server on loopback."""

import http.client
import shlex
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect
from serving import DECAY, serving

from aliquot.tables.limits import FILE_BYTES

SOCKET = "_nicegui_ws/socket.io/?EIO=4&transport=websocket"
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    home = tmp_path_factory.mktemp("guards")
    (home / "lab").mkdir()
    (home / "lab" / "mine.toml").write_text(DECAY)
    with serving(home, "mine.toml") as running:
        yield running


def answer(server, path, headers=(), method="GET"):
    connection = http.client.HTTPConnection("127.0.0.1", server.port)
    try:
        connection.request(method, path, headers=dict(headers))
        response = connection.getresponse()
        return response.status, b"" if response.status == 101 else response.read(), response.headers
    finally:
        connection.close()


@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [("", {}, 200), (SOCKET, UPGRADE, 101), (SOCKET.replace("websocket", "polling"), {}, 200)],
)
def test_only_the_token_with_our_host_and_origin_gets_in(server, path, headers, status):
    own, port = f"/{server.token}/{path}", server.port
    for host in f"127.0.0.1:{port}", f"localhost:{port}":
        assert answer(server, own, headers | {"Host": host, "Origin": f"http://{host}"})[0] == status
    for wrong in "", "/x", f"/{server.token[:-1]}", f"/{server.token}x", f"/x/{server.token}", "/%C3%A9":
        refused, body, _ = answer(server, f"{wrong}/{path}", headers)
        assert refused == 403
        assert server.token.encode() not in body
    for wrong in (
        {"Host": f"rebound.test:{port}"},
        {"Host": f"rebound.test:{port}", "Origin": f"http://rebound.test:{port}"},
        {"Host": f"127.0.0.1:{port + 1}"},
        {"Origin": "http://elsewhere.test"},
        {"Origin": f"http://127.0.0.1:{port + 1}"},
        {"Origin": f"https://127.0.0.1:{port}"},
        {"Origin": "null"},
        {"X-Forwarded-Prefix": "/other"},
    ):
        assert answer(server, own, headers | wrong)[0] == 403, wrong


def test_the_page_may_not_be_framed_or_load_from_elsewhere(server):
    _, body, headers = answer(server, f"/{server.token}/")
    assert b"Decay" in body
    assert "default-src 'self'" in headers["Content-Security-Policy"]
    assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]
    assert headers["Referrer-Policy"] == "same-origin"


@pytest.mark.parametrize("path", ["mine.toml", "../mine.toml", "docs", "openapi.json"])
def test_no_file_is_served_by_its_name(server, path):
    status, body, _ = answer(server, f"/{server.token}/{path}")
    assert (status, b"per minute" in body) == (404, False)


def test_too_large_a_body_is_refused_unread(server):
    path = f"/{server.token}/_nicegui/client/0/upload/0"
    assert answer(server, path, {"Content-Length": "0"}, "POST")[0] == 404
    assert answer(server, path, {"Content-Length": str(2 * FILE_BYTES)}, "POST")[0] == 413
    assert answer(server, path, {"Transfer-Encoding": "chunked"}, "POST")[0] == 411


@pytest.mark.skipif(not Path("/proc/net/tcp").exists(), reason="only Linux lists its sockets there")
def test_it_listens_on_loopback_alone(server):
    tables = (path.read_text() for path in Path("/proc/net").glob("tcp*") if path.name in ("tcp", "tcp6"))
    rows = [line.split() for table in tables for line in table.splitlines()[1:]]
    listening = [row[1] for row in rows if row[3] == "0A" and row[1].endswith(f":{server.port:04X}")]
    assert listening == [f"0100007F:{server.port:04X}"]


def test_the_port_is_as_asked_the_token_is_new_and_the_browser_is_opened(server, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    echo = shlex.join([sys.executable, "-c", "import sys; print('opened', sys.argv[1])"]) + " %s"
    with serving(tmp_path, "--port", str(port), browser=echo) as other:
        assert other.port == port
        assert len(other.token) >= 32 and other.token != server.token
        assert "Ctrl-C" in other.process.stdout.readline()
        assert other.process.stdout.readline() == f"opened {other.address}\n"
        assert answer(other, f"/{server.token}/")[0] == 403
    assert list(other.scratch.iterdir()) == []


def test_a_busy_port_or_a_missing_study_is_explained(cli, server):
    busy = cli("serve", "--no-browser", "--port", server.port)
    assert (busy.status, "Choose another" in busy.err) == (2, True)
    missing = cli("serve", "--no-browser", "nowhere.toml")
    assert (missing.status, "There is no file nowhere.toml" in missing.err) == (2, True)


def test_other_commands_do_not_load_the_page(tmp_path):
    (tmp_path / "mine.toml").write_text(DECAY)
    script = (
        "import sys; from aliquot.cli import main; main(['plan', 'mine.toml']); main(['serve', '--help']); "
        "print({'aliquot.web', 'nicegui', 'uvicorn', 'fastapi'} & sys.modules.keys())"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert "Proven optimal" in done.stdout and done.stdout.endswith("set()\n")


def test_ctrl_c_asks_twice_before_it_drops_an_edit_and_leaves_nothing_behind(visit):
    user = visit(DECAY)
    process = user.server.process
    user.field("Guess of k").fill("0.5")
    user.go_to("Fit your data")
    user.give("Drop files here", data_csv="time,y\n0,2\n2,1\n")
    user.sees("Fitted to")
    assert list(user.server.scratch.rglob("data.csv"))
    process.stdout.readline()
    process.send_signal(signal.SIGINT)
    assert "unsaved changes" in process.stdout.readline()
    user.go_to("Describe")
    expect(user.field("Guess of k")).to_have_value("0.5")
    user.page.close()
    process.send_signal(signal.SIGINT)
    assert process.wait() == 0
    assert list(user.server.scratch.iterdir()) == []
    assert (user.server.folder / "mine.toml").read_text() == DECAY


def test_the_page_refuses_too_large_a_file_and_one_outside_the_folder(visit, tmp_path):
    (tmp_path / "secret.csv").write_text("k\nprivate\n")
    user = visit(DECAY + '[prior]\nsamples = "../secret.csv"\n')
    user.sees("The page reads only the study's own folder")
    user.press("Plan the samples")
    user.sees("The page reads only the study's own folder")
    assert "private" not in user.page.content()

    with (large := tmp_path / "large.csv").open("wb") as file:
        file.truncate(FILE_BYTES + 1)
    user.go_to("Fit your data")
    with user.page.expect_file_chooser() as chooser:
        user.press("Drop files here")
    chooser.value.set_files(large)
    user.sees("the limit is 50 MB")
    assert not list(user.server.scratch.rglob("large.csv"))
