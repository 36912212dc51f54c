import hashlib
import http.server
import io
import tarfile
import threading

import pytest

from sonicflow_host.errors import SonicflowError
from sonicflow_host.toolchain import sources
from sonicflow_host.toolchain.building import cache_path


def archive_bytes():
    """Laid out as the makers' release is, with its submodules in place."""
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:xz") as tar:
        for name in ("py/obj.c", "ports/rp2/main.c", "ports/stm32/main.c", "lib/tinyusb/tusb.c"):
            tar.addfile(tarfile.TarInfo(f"micropython-1.25.0/{name}"))
    return packed.getvalue()


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A system that is not Debian, and the makers' release on a loopback server."""
    files = {"/micropython.tar.xz": archive_bytes()}

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200 if self.path in files else 404)
            self.end_headers()
            self.wfile.write(files.get(self.path, b""))

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/micropython.tar.xz"
        sha256 = hashlib.sha256(files["/micropython.tar.xz"]).hexdigest()
        monkeypatch.setattr(sources, "MAKERS_RELEASE", sources.Archive(url, sha256))
        monkeypatch.setattr(sources, "debian_mirror", lambda: None)
        monkeypatch.setenv("SONICFLOW_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield files
        server.shutdown()


def test_the_makers_release_is_fetched_once_and_only_the_port_is_unpacked(served, tmp_path):
    sources.unpack_micropython(tmp_path / "first", "unix")
    served.clear()
    top = sources.unpack_micropython(tmp_path / "second", "rp2", ["tinyusb"])
    found = {path.relative_to(top).as_posix() for path in top.rglob("*.c")}
    assert found == {"py/obj.c", "ports/rp2/main.c", "lib/tinyusb/tusb.c"}


def test_a_damaged_download_is_refused_and_not_kept(served, tmp_path):
    served["/micropython.tar.xz"] = served["/micropython.tar.xz"][:-1]
    with pytest.raises(SonicflowError, match="damaged or altered"):
        sources.unpack_micropython(tmp_path, "unix")
    assert not cache_path("micropython.tar.xz").exists()


def test_a_failed_download_says_where_to_put_the_file_by_hand(served, tmp_path):
    archive = served.pop("/micropython.tar.xz")
    with pytest.raises(SonicflowError, match=rf"(?s)404.*put it in {cache_path('')}"):
        sources.unpack_micropython(tmp_path, "unix")
    cache_path("micropython.tar.xz").write_bytes(archive)
    assert (sources.unpack_micropython(tmp_path, "unix") / "py/obj.c").exists()
