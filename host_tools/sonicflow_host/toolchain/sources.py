"""MicroPython's source: from the system's own mirror on Debian, else from its makers.

Every archive is held to a pinned SHA-256, wherever it came from.
"""

import hashlib
import platform
import subprocess
import tarfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from sonicflow_host.errors import SonicflowError
from sonicflow_host.progress import progress
from sonicflow_host.toolchain.building import cache_path, cached, run_tool

VERSION = "1.25.0"
_APT_HELPER = Path("/usr/lib/apt/apt-helper")


@dataclass(frozen=True)
class Archive:
    location: str  # a URL, or a path within a Debian mirror
    sha256: str

    @property
    def name(self) -> str:
        return self.location.rpartition("/")[2]


MAKERS_RELEASE = Archive(
    f"https://github.com/micropython/micropython/releases/download/v{VERSION}"
    f"/micropython-{VERSION}.tar.xz",
    "9fe99ad5808e66bb40d374f5cad187c32c7d1c49cf47f72b38fd453c28c2aebe",  # as Homebrew pins it
)
DEBIAN_RELEASE = Archive(
    f"pool/main/m/micropython/micropython_{VERSION}+ds.orig.tar.xz",
    "7b25be99a502f070b2de81dafc08da7051d992325d6e67daa9045a918fffdbea",
)
# The makers' archive has these in lib/; Debian 13 packages them apart.
_DEBIAN_LIBRARIES = {
    "pico-sdk": Archive(
        "pool/main/p/pico-sdk/pico-sdk-source_2.1.1-1_all.deb",
        "507a3ca37636641bc90239d7c04dc9dc28c5008087a8162102ea94d2273153d3",
    ),
    "tinyusb": Archive(
        "pool/main/t/tinyusb/tinyusb-source_0.18.0+dfsg-1_all.deb",
        "01ce2c645df68f14a8a7dcfc8fb355713152543757955820479a87949a61154e",
    ),
}
_EVERY_PORT = ("py", "extmod", "shared", "drivers", "tools", "mpy-cross")
_EVERY_PORT_LIBRARIES = ("crypto-algorithms", "libm", "littlefs", "oofatfs", "re1.5", "uzlib")
# These compile to nothing in every build of ours, but each would first read all the headers, twice.
_NEVER_ENABLED = (
    *(f"py/*{processor}*.c" for processor in ("xtensa", "rv32", "rv64", "mips", "powerpc")),
    *(
        f"extmod/{name}*.c"
        for name in ("modbluetooth", "modbtree", "modlwip", "modtls", "network_")
    ),
)


def unpack_micropython(folder: Path, port: str, libraries: Sequence[str] = ()) -> Path:
    """Unpack what `port` needs under `folder`, and return the top of the source tree."""
    mirror = None if cache_path(MAKERS_RELEASE.name).exists() else debian_mirror()
    archive = _from_mirror(mirror, DEBIAN_RELEASE) if mirror else _from_makers(MAKERS_RELEASE)
    top = folder / f"micropython-{VERSION}"
    parts = [*_EVERY_PORT, f"ports/{port}"]
    parts += [f"lib/{name}" for name in (*_EVERY_PORT_LIBRARIES, *libraries)]
    wanted = tuple(f"{top.name}/{part}/" for part in parts)
    with tarfile.open(archive, "r|xz") as tar:
        tar.extraction_filter = getattr(tarfile, "data_filter", None)  # from Python 3.11.4
        tar.extractall(folder, (m for m in tar if m.isfile() and m.name.startswith(wanted)))
    if mirror:
        for name in libraries:
            package = _from_mirror(mirror, _DEBIAN_LIBRARIES[name])
            subprocess.run(["dpkg-deb", "--extract", package, folder / name], check=True)
            (source,) = (folder / name / "usr/src").iterdir()
            source.rename(top / "lib" / name)
    _shorten_the_build(top)
    # The build insists on this submodule, though no manifest of ours takes anything from it.
    (top / "lib/micropython-lib").mkdir(parents=True)
    (top / "lib/micropython-lib/README.md").touch()
    return top


def _shorten_the_build(top: Path) -> None:
    """Spare the build some work that has no effect on what it makes."""
    for pattern in _NEVER_ENABLED:
        for path in top.glob(pattern):
            path.write_text("")
    # Three passes look for names in 50 MB of preprocessed C. Few of its lines can hold one.
    quicker = 'for line in (x for x in f if "MP_" in x or ".c" in x):'
    for scanner in top.glob("py/makeqstrdefs.py"):
        scanner.write_text(scanner.read_text().replace("for line in f:", quicker))


def debian_mirror() -> str | None:
    """The mirror from which this system takes Debian itself, or None on another system."""
    if not _APT_HELPER.exists():
        return None
    system = platform.freedesktop_os_release()
    if system.get("ID") != "debian":
        return None
    listing = subprocess.run(
        ["apt-get", "indextargets", "--no-release-info", "--format", "$(RELEASE) $(REPO_URI)"],
        capture_output=True,
        text=True,
    )
    suites = (system.get("VERSION_CODENAME"), "stable", "testing", "unstable", "sid")
    sources = (line.partition(" ") for line in listing.stdout.splitlines())
    mirrors = [uri for suite, _, uri in sources if suite in suites]
    # Other vendors' repositories use Debian's suite names too, so prefer one at /debian/.
    return min(mirrors, key=lambda uri: not uri.endswith("/debian/"), default=None)


def _from_mirror(mirror: str, archive: Archive) -> Path:
    def download(target: Path) -> None:
        # apt's own downloader obeys the system's proxy settings, and needs no root and no lists.
        run_tool(
            f"Fetching {archive.name} from this system's Debian mirror",
            [_APT_HELPER, "download-file", mirror + archive.location, target],
            advice=_by_hand(),
        )

    return _fetch(archive, download)


def _from_makers(archive: Archive) -> Path:
    def download(target: Path) -> None:
        from http.client import HTTPException
        from urllib.request import urlopen

        try:
            with (
                progress(f"Fetching {archive.name} from MicroPython's makers") as advance,
                urlopen(archive.location, timeout=60) as reply,
                target.open("wb") as file,
            ):
                size = int(reply.headers.get("Content-Length", 0))
                while chunk := reply.read(1 << 16):
                    file.write(chunk)
                    advance(file.tell() / size if size else 0.0)
        except (OSError, HTTPException) as error:
            raise SonicflowError(
                f"{archive.location}: cannot be fetched: {error}", *_by_hand()
            ) from None

    return _fetch(archive, download)


def _fetch(archive: Archive, download: Callable[[Path], None]) -> Path:
    path = cached(archive.name, download)
    with path.open("rb") as file:
        found = hashlib.file_digest(file, "sha256").hexdigest()
    if found != archive.sha256:
        path.unlink(missing_ok=True)
        raise SonicflowError(
            f"{archive.name} has SHA-256 {found}, not {archive.sha256}",
            "It was damaged or altered, and has been deleted. Try again.",
        )
    return path


def _by_hand() -> list[str]:
    return [
        f"Check the network, or fetch {MAKERS_RELEASE.location}",
        f"on another computer and put it in {cache_path('')}.",
    ]
