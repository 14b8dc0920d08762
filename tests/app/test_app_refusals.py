"""What the server refuses. Every request goes to this test's own server, on 127.0.0.1."""

import importlib.util
import json
import socket
import subprocess
import sys
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import quote, urlsplit

import psutil
import pytest

import extract
from extract.app import places
from extract.atomic import replace_folder
from extract.cli import main
from extract.errors import UsageError
from tests.app.driving import ENVIRONMENT, served

SOCKET = "_nicegui_ws/socket.io/?EIO=4&transport="
UPGRADE = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
UPGRADE["Sec-WebSocket-Key"] = "AAAAAAAAAAAAAAAAAAAAAA=="
#: A page, a download, and the socket in both its forms, each with the status of its success.
DOORS = [
    ("", {}, 200),
    ("results/rsce/a.csv", {}, 200),
    (f"{SOCKET}polling", {}, 200),
    (f"{SOCKET}websocket", UPGRADE, 101),
]


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    pytest.importorskip("nicegui")
    home = tmp_path_factory.mktemp("home")
    (home / "private.txt").write_text("private")
    results = home / "vth-study" / "study-results"
    with replace_folder(results / "rsce") as staging:
        (staging / "a.csv").write_text("1\n")
        (staging / "b.csv").write_text("2\n")
    (results / "rsce/b.csv").unlink()
    (results / "rsce/b.csv").symlink_to(home / "private.txt")
    (results / "rsce/mine.txt").write_text("private")
    with served(cwd=home) as running:
        running.folder = home / "vth-study"
        yield running


def ask(app, path, headers=None, method="GET", body=None, token=None):
    address = urlsplit(app.address)
    connection = HTTPConnection("127.0.0.1", address.port, timeout=120)
    try:
        connection.request(method, (token or address.path) + path, body, headers or {})
        return connection.getresponse()
    finally:
        connection.close()


@pytest.mark.parametrize(("path", "headers", "success"), DOORS)
def test_each_door_needs_the_token_the_host_and_the_origin(app, path, headers, success):
    address = urlsplit(app.address)
    assert ask(app, path, headers | {"Origin": f"http://{address.netloc}"}).status == success
    for token in ("/", "/wrong/", address.path[:-2] + "/", address.path[:-1] + "x/"):
        assert ask(app, path, headers, token=token).status == 403, token
    for host in (f"other.invalid:{address.port}", "127.0.0.1", f"127.0.0.1:{address.port}.invalid"):
        assert ask(app, path, headers | {"Host": host}).status == 403, host
    for origin in ("http://other.invalid", "null", f"http://127.0.0.1:{address.port + 1}"):
        assert ask(app, path, headers | {"Origin": origin}).status == 403, origin


def test_the_server_listens_on_the_loopback_alone_and_connects_to_nothing(app):
    policy = ask(app, "").getheader("Content-Security-Policy")
    assert policy.startswith("default-src 'self' ")
    assert "http" not in policy
    port = urlsplit(app.address).port
    sockets = psutil.Process(app.process.pid).net_connections()
    assert {tuple(each.laddr) for each in sockets} == {("127.0.0.1", port)}


@pytest.mark.parametrize(
    "name",
    ["../study.toml", "../../private.txt", "..%2F..%2Fprivate.txt", "rsce/b.csv", "rsce/mine.txt"],
)
def test_only_the_reports_own_files_can_be_fetched(app, name):
    assert ask(app, f"results/{name}").status == 404


def test_an_upload_is_limited_and_stays_a_new_file_of_the_study(app):
    from extract.app.guard import UPLOAD_LIMIT

    def upload(name, body=b"1", **headers):
        return ask(app, f"upload?name={quote(name)}", headers, "PUT", body).status

    assert upload("big.csv", None, **{"Content-Length": str(UPLOAD_LIMIT + 1)}) == 413
    assert upload("endless.csv", None, **{"Transfer-Encoding": "chunked"}) == 411
    assert upload("a.csv") == 201
    for name in ("a.csv", "../b.csv", "..", "sub/b.csv", "..\\b.csv", "study.toml", ".hidden", ""):
        assert upload(name, b"2") == 400, name
    assert sorted(path.name for path in app.folder.iterdir()) == ["a.csv", "study-results"]
    assert (app.folder / "a.csv").read_bytes() == b"1"
    assert not (app.folder.parent / "b.csv").exists()


def test_a_study_lies_beside_its_data_and_never_among_the_packaged_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lab").mkdir()
    Path("lab/lot 7.csv").touch()
    assert places.place_of(Path("lab")) == places.StudyPlace(
        tmp_path / "lab/study.toml", (".",), False
    )
    assert places.place_of(Path("lab/lot 7.csv")).recipe == tmp_path / "lab/lot_7-study.toml"
    packaged = extract.dataset_path("cmos")
    assert places.place_of(packaged).recipe == tmp_path / "cmos-study/study.toml"
    with pytest.raises(UsageError, match="packaged data"):
        places.place_of(extract.dataset_path("demo.toml"))


def test_a_port_that_is_taken_is_an_error(tmp_path, capsys):
    pytest.importorskip("nicegui")
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(SystemExit):
        main(["app", str(tmp_path), "--no-browser", "--port", str(taken.getsockname()[1])])
    assert "can't be used" in capsys.readouterr().err


def test_without_the_extra_it_says_how_to_install_it(monkeypatch, capsys):
    monkeypatch.setattr(importlib.import_module("extract.cli.app"), "find_spec", lambda name: None)
    with pytest.raises(SystemExit) as ended:
        main(["app"])
    assert ended.value.code == 2
    assert 'pip install ".[app]"' in capsys.readouterr().err


def test_the_other_commands_import_nothing_of_the_app():
    script = "import json, sys, extract.cli; print(json.dumps(list(sys.modules)))"
    loaded = json.loads(subprocess.check_output([sys.executable, "-c", script], env=ENVIRONMENT))
    assert "extract.cli.app" in loaded
    assert [name for name in loaded if name.startswith(("extract.app", "nicegui", "numpy"))] == []
