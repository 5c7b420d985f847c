"""Remote files, from servers on loopback that fail as real ones do."""

import http.server
import os
import re
import shutil
import socket
import subprocess
import tempfile
import threading
from contextlib import contextmanager

import numpy as np
import pytest
import uproot
from support import as_jagged, assert_same, toy_tracks, write_tree

import unthin
from unthin.io.files import remote


def write(path, seed):
    columns = as_jagged(toy_tracks(6000, seed))
    columns["unneeded"] = np.random.default_rng(seed).random((6000, 8))
    return write_tree(path, columns)


@pytest.fixture
def files(tmp_path):
    return [write(tmp_path / f"{i}.root", i) for i in range(3)]


@contextmanager
def http_server(folder, fault=lambda path, number: None):
    """Yields its address and the sizes of its answers. `fault` gives a status, or "reset"."""
    sizes = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            sizes.append(0)
            failure = fault(self.path, len(sizes))
            if failure == "reset":
                return
            path = folder / self.path.lstrip("/")
            status = failure or (302 if "moved/" in self.path else 206 if path.exists() else 404)
            start, stop = map(int, re.findall(r"\d+", self.headers["Range"]))
            part = path.read_bytes()[start : stop + 1] if status == 206 else b""
            sizes.append(len(part))
            self.send_response(status)
            self.send_header("Location", f"../{path.name}")
            self.send_header("Content-Length", len(part))
            self.end_headers()
            self.wfile.write(part)

        def log_message(self, *words):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", sizes
        server.shutdown()


def test_little_more_than_the_needed_baskets_is_fetched(files):
    with uproot.open(files[0]) as file:
        needed = sum(
            file["events"][name].compressed_bytes for name in ("ref", "charge", "efficiency")
        )
        header = file.key("events").fNbytes + file.file.fNbytesInfo + 2000
    with http_server(files[0].parent) as (address, sizes):
        found = unthin.correct(f"{address}/moved/0.root", classes="50%,100%")
    assert_same(found, unthin.correct(files[0], classes="50%,100%"))
    assert needed < sum(sizes) < 1.2 * needed + header


@pytest.mark.parametrize("failure", [503, "reset"])
def test_an_outage_is_waited_out_and_is_never_the_files_fault(files, failure, monkeypatch, capsys):
    monkeypatch.setattr(remote, "WAITS", (0.01,) * 12)
    down = {"now": lambda path, number: 16 < number < 24}
    with http_server(files[0].parent, lambda *a: down["now"](*a) and failure) as (address, _):
        urls = [f"{address}/{file.name}" for file in files]
        found = unthin.correct([*urls, f"{address}/gone.root"], skip_unreadable=True)
        assert [result.values for result in found] == [r.values for r in unthin.correct(files)]
        assert "Trying again in" in capsys.readouterr().err

        down["now"] = lambda path, number: "2.root" in path
        resume = files[0].parent / "resume"
        for skips in (False, True):
            with pytest.raises(unthin.UnthinError, match="not at fault") as error:
                unthin.correct(urls, skip_unreadable=skips, resume=resume)
            assert not isinstance(error.value, unthin.DataError)
        down["now"] = lambda path, number: "2.root" not in path
        assert_same(unthin.correct(urls, resume=resume), unthin.correct(files))


class XRootD:
    """A real server. It has no option to bind to loopback, so it is handed a socket that is."""

    def __init__(self, folder):
        self.folder = folder
        self.port = 0
        self.start()

    def start(self):
        with socket.create_server(("127.0.0.1", self.port)) as listening:
            self.port = listening.getsockname()[1]
            script = f"LISTEN_FDS=1 LISTEN_PID=$$ exec xrootd -p {self.port} -I v4 -a $0 $0 3<&0"
            self.process = subprocess.Popen(
                ["sh", "-c", script, self.folder],
                stdin=listening,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                user=None if os.getuid() else "nobody",  # it refuses to run as root
            )

    def stop(self):
        self.process.kill()
        self.process.wait()


@pytest.mark.skipif(not shutil.which("xrootd"), reason="needs the server of XRootD")
def test_a_real_xrootd_server_that_goes_down_in_mid_run(files, monkeypatch):
    pytest.importorskip("XRootD")
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o777)
        server = XRootD(folder)
        urls = [f"root://127.0.0.1:{server.port}/{shutil.copy(file, folder)}" for file in files]
        read = remote.XRootDConnection._read
        reads = []

        def interrupted(connection, ranges):
            reads.append(ranges)
            if len(reads) == 9:
                server.stop()
                threading.Timer(1, server.start).start()
            return read(connection, ranges)

        monkeypatch.setattr(remote.XRootDConnection, "_read", interrupted)
        try:
            found = unthin.correct([*urls, urls[0] + ".gone"], skip_unreadable=True)
            assert [result.values for result in found] == [r.values for r in unthin.correct(files)]
            assert len(found.inputs["skipped"]) == 1
        finally:
            server.stop()
        monkeypatch.setattr(remote, "WAITS", (0.01,))
        with pytest.raises(unthin.UnthinError, match="not at fault"):
            unthin.correct(urls, skip_unreadable=True)
