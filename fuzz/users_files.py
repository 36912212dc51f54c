"""What people write: each input is read, or refused with an error that is meant for them."""

import io
import math
import zipfile
from contextlib import suppress
from pathlib import Path

from fuzz import Target
from sonicflow_host import units
from sonicflow_host.errors import SonicflowError
from sonicflow_host.folders import shipped
from sonicflow_host.readers.analysis import read_analysis
from sonicflow_host.readers.grid import read_grid
from sonicflow_host.readers.log import open_log
from sonicflow_host.readers.table import Column
from sonicflow_host.site.load import load_site

_COLUMNS = (
    Column("p1", units.PRESSURE, blanks=True),
    Column("t1", units.TEMPERATURE, ("t",), required=False, blanks=True),
)
_LOGS = (
    "time [s],p1 [MPa],t1 [degC]\n0,1.5,20\n0.5,NaN,20\n1,1.4,19\n90,1e0,18",
    "Rig\nDate;Time;p1;T\n;;bar(g);°C\n30.03.2025;01:59:59,5;1.200,5;20\n30.03.2025;03:00;1,5;2\n",
    "time\tp1 gauge [psi]\n01/02/25 11:59 PM\t5\n02/02/25\t6 bar\nTotal\t11\n",
    "t p1_kPa\n2025-10-26T02:59:59+02:00 5\n2025-10-26T01:00:00Z 6\n",
    'TOA5,a\nTIMESTAMP,p1\nTS,kPa\n,Smp\n"2025-03-01 10:00:00",1\n"2025-03-01 10:00:01","NAN"\n',
    "LabVIEW Measurement\t\nDecimal_Separator\t,\nY_Unit_Label\tkPa\nX0\t0,0\nDelta_X\t0,5\n"
    "X_Value\tp1\tComment\n\t1,125\n\t2,250\n",
)
_SHEET = "xl/worksheets/sheet1.xml"


def log(folder: Path) -> Target:
    return lambda data: _read_log(folder / "log", data), [text.encode() for text in _LOGS]


def workbook(folder: Path) -> Target:
    """The input is the sheet's XML, since changed bytes of a zip file would only fail its CRC."""
    import datetime

    import openpyxl

    book = openpyxl.Workbook()
    book.worksheets[0].append(["time", "p1 [bar]", "t1 [K]"])
    for second in range(2):
        book.worksheets[0].append([datetime.datetime(2025, 3, 1, 9, 0, second), 1.234, "20,5"])
    book.save(folder / "sound.xlsx")
    with zipfile.ZipFile(folder / "sound.xlsx") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}

    def check(data: bytes) -> None:
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for name, content in (members | {_SHEET: data}).items():
                archive.writestr(name, content)
        _read_log(folder / "log", packed.getvalue())

    return check, [members[_SHEET]]


def _read_log(path: Path, data: bytes) -> None:
    path.write_bytes(data)
    zone = "Europe/Berlin" if len(data) % 4 == 0 else None
    with (
        suppress(SonicflowError),
        open_log(path, _COLUMNS, atmosphere_pa=1e5, time_zone=zone) as rows,
    ):
        for dt_us, row in rows:
            assert isinstance(dt_us, int)
            assert abs(dt_us) < 2**63
            assert not any(math.isinf(row.get(column.name, 0.0)) for column in _COLUMNS)


def site(folder: Path) -> Target:
    def check(data: bytes) -> None:
        (folder / "site.toml").write_bytes(data)
        with suppress(SonicflowError):
            load_site(folder / "site.toml")

    # Without comments, more of the changes fall on keys and values.
    seeds = [
        "".join(line.partition("#")[0] + "\n" for line in path.read_text("utf-8").splitlines())
        for path in sorted(shipped("examples").glob("*.toml"))
    ]
    for seed in seeds:
        check(seed.encode())  # sections import their modules now, while that is instrumented
    return check, [seed.encode() for seed in seeds]


def analysis(folder: Path) -> Target:
    def check(data: bytes) -> None:
        (folder / "gas").write_bytes(data)
        for read in (read_analysis, read_grid):
            with suppress(SonicflowError):
                read(folder / "gas")

    return check, [
        b"Component;Mol %\nMethane;95,5\nC2H6;4,5\nTotal;100\n",
        b"CH4 [mol%],N2 [ppm]\n99.9,1000\n",
        b"p0 [MPa],t0 [K],cstar,viscosity [uPa s]\n1,280,.7,11\n2,280,,\n1,300,.7,9\n2,300,.7,9\n",
    ]


def quantity(_folder: Path) -> Target:
    kinds = [kind for kind in vars(units).values() if isinstance(kind, units.Kind)]

    def check(data: bytes) -> None:
        kind = kinds[data[0] % len(kinds) if data else 0]
        with suppress(units.UnitError):
            assert math.isfinite(units.parse(data[1:].decode(errors="replace"), kind, 1e5))

    return check, [
        bytes([i]) + f"{number} {unit}".encode()
        for i, kind in enumerate(kinds)
        for number, unit in zip(("1,5", "-2e3", "1 1/16"), kind.usual, strict=False)
    ]
