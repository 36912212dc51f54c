"""Logs as recorders, historians and serial monitors write them."""

import gzip
from math import isnan

import pytest

from sonicflow_host import units
from sonicflow_host.errors import SonicflowError
from sonicflow_host.readers.log import open_log
from sonicflow_host.readers.table import Column, open_table
from sonicflow_host.site.columns import CD_COLUMN, reynolds_column

ATMOSPHERE_PA = 100e3
COLUMNS = [
    Column("p1", units.PRESSURE, ("inlet pressure", "pressure"), blanks=True),
    Column("t1", units.TEMPERATURE, ("inlet temperature",), blanks=True),
]
FIGURES = [(0, 12.0, 20.0), (1, 11.5, 19.5), (2, 11.0, 19.0), (3, 10.5, 18.5)]
CLEAN = [(s, pytest.approx(bar * 1e5), pytest.approx(degc + 273.15)) for s, bar, degc in FIGURES]


def each(layout, figures=FIGURES):
    return "".join(layout.format(s=s, p=p, t=t) + "\n" for s, p, t in figures)


@pytest.fixture
def read(tmp_path):
    """Each row's seconds since the first, pascals and kelvins."""

    def rows(content, *choices, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        with open_log(
            path, COLUMNS, atmosphere_pa=ATMOSPHERE_PA, choices=choices, **options
        ) as log:
            return [(log.elapsed_us / 1e6, row["p1"], row["t1"]) for _, row in log]

    return rows


HEADER = "time [s],p1 [bar],t1 [degC]\n"
RECORDER = (
    "YREC\nModel\tGX20\nCh\t0001\t0002\tMessage\nTag\tInlet pressure\tInlet temperature\n"
    "Unit\tbar\tdegC\nType\tMeas\tMeas\tMessage\nSampling Data\n"
) + each("2025/06/17 08:00:0{s}\t{p}\t{t}\t0")
WINCC = '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"\n' + each(
    '"PT";"17.06.2025 08:00:0{s}";{p};1;4582533333{s}\n"TT";"17.06.2025 08:00:0{s}";{t};1;1'
)
LOGS = {
    "space after the sign": (HEADER + each("{s},+  {p},+ {t}"),),
    "rows below the names": (RECORDER,),
    "messages below the data": (RECORDER + "Messages\n2025/06/17 08:00:01\tvalve open\t1\n",),
    "units in the third row": ("time,p1,t1\nRange,50,100\ns,bar,degC\n" + each("{s},{p},{t}"),),
    "serial monitor": (f"07:59:59.990 -> {HEADER}" + each("08:00:1{s}.1{s} -> {s},{p},{t}"),),
    "its stamps as the time": ("[07:59:59] p1_bar;t1_C\n" + each("[08:00:0{s}] {p};{t}"),),
    "its stamps with no mark": (f"07:59:59.990 {HEADER}" + each("08:00:00.1 {s},{p},{t}"),),
    "its columns by number": (each("08:00:0{s}.141 -> {p},{t}"), "p1=1:bar", "t1=2:degC"),
    "time with no heading": (",p1 (bar),t1 (C)\n" + each("00:00:0{s},{p},{t}"),),
    "date and time with none": (",,p1 (bar),t1 (C)\n" + each("2025-06-17,08:00:0{s},{p},{t}"),),
    "no leading zeros": ("time,p1 (bar),t1 (C)\n" + each("2025/6/7 8:0:{s},{p},{t}"),),
    "newest first": (HEADER + each("{s},{p},{t}", FIGURES[::-1]),),
    "gzip": (gzip.compress((HEADER + each("{s},{p},{t}")).encode()),),
    "numbered headings": (
        "Scan,Time,101 (bar),Alarm 101,102 (C)\n" + each("1,6/17/2025 08:00:0{s},{p},0,{t}"),
        *("p1=101", "t1=102"),
    ),
    "a heading before a position": ("t [s],3 (bar),2 (C)\n" + each("{s},{p},{t}"), "p1=3", "t1=2"),
    "and with a bare unit": ("time [s],3 bar,2 degC\n" + each("{s},{p},{t}"), "p1=3", "t1=2"),
    "WinCC": (WINCC + '"$RT_OFF$";"17.06.2025 08:00:04";0;2;0\n', "p1=PT:bar", "t1=TT:degC"),
    "Home Assistant": (
        "entity_id,state,last_changed\n"
        + each("sensor.p,{p},2025-06-17T08:00:0{s}.000Z")
        + each("sensor.t,{t},2025-06-17T08:00:0{s}.000Z"),
        *("p1=sensor.p:bar", "t1=sensor.t:degC"),
    ),
    "PI": (
        "Tag,Timestamp,Value,UOM\n"
        + each("p1,17-Jun-25 08:00:0{s},{p},bar\nt1,17-Jun-25 08:00:0{s},{t},°C", FIGURES[::-1]),
    ),
    "tags under other headings": (
        "time [s],what,how much\n" + each("{s},p1,{p} bar\n{s},t1,{t} degC"),
        *("tag=what", "value=how much"),
    ),
}


@pytest.mark.parametrize("name", LOGS)
def test_a_log_reads_as_its_clean_form(read, name):
    assert read(*LOGS[name]) == CLEAN


def test_a_long_log_that_is_newest_first_crosses_midnight(read):
    seconds = range(86_000, 91_000)
    stamps = [f"{s // 3600 % 24}:{s // 60 % 60}:{s % 60}" for s in seconds]
    text = "".join(f"{stamp},{i},5\n" for i, stamp in reversed(list(enumerate(stamps))))
    rows = read("time,p1 [Pa],t1 [K]\n" + text)
    assert rows == [(i, i, 5) for i in range(5000)]


@pytest.mark.parametrize(
    "word",
    ["I/O Timeout", "Bad Input", "unavailable", "undefined", "unknown", "Comm Fail", "No Data"],
)
def test_a_historians_word_is_a_dead_sensor(read, word):
    assert [isnan(p) for _, p, _ in read(f"{HEADER}0,{word},20\n1,5,20\n")] == [True, False]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (
            gzip.compress((HEADER + each("{s},{p},{t}")).encode(), mtime=0)[:-12],
            "damaged or cut short",
        ),
        (b"\x1f\x8b" + bytes(range(40)), "damaged or cut short"),
        (f"{HEADER}0,5,20\nPause\n1,5,20\n", 'line 3.*"Pause"'),
        (f"{HEADER}0,five,20\n1,5,20\n", 'line 2.*"five"'),
        ("tag,time [s],value\np1,0,1 bar\np1,1,1 kPa\n", "line 3.*in kPa here, and in bar above"),
        (WINCC, 'no column for p1(?s:.*)"PT", "TT"'),
        ("time [s],p1 gauge abs [bar],t1 [K]\n0,5,20\n", "both gauge and absolute"),
    ],
)
def test_what_is_refused(read, content, words):
    with pytest.raises(SonicflowError, match=words):
        read(content)


def tagged(p1, t1):
    rows = [
        f"{tag},{s},{value}\n" for tag, own in (("p1 [Pa]", p1), ("t1 [K]", t1)) for s, value in own
    ]
    return "tag,time [s],value\n" + "".join(rows)


def test_a_tag_is_interpolated_to_the_times_of_the_one_with_most_rows(read):
    rows = read(tagged([(s, 5) for s in range(5)], [(0.5, 300), (2.5, 304), (4.5, 302)]))
    assert [(s, t) for s, _, t in rows] == [(0, 300), (1, 301), (2, 303), (3, 303.5), (4, 302.5)]


@pytest.mark.parametrize(("after_k", "between_k"), [(304, 303), (330, float("nan"))])
def test_a_tags_pause_is_bridged_only_if_it_ends_in_an_ordinary_step(read, after_k, between_k):
    t1 = [(0, 300), (1, 301), (2, 302), (3, 303), (20, after_k)]
    rows = read(tagged([(s, 5) for s in range(21)], t1))
    assert rows[10][2] == pytest.approx(between_k, nan_ok=True)


@pytest.mark.parametrize(
    ("header", "choice", "cell"),
    [
        *(
            (f"{name} [bar]", f"p1={name}", "5")
            for name in ("GaugePressure", "PRESSUREGAUGE", "p_gage", "Betriebsüberdruck", "pRel")
        ),
        ("Relativdruck (bar)", "p1=2", "5"),
        ("Ueberdruck", "p1=Ueberdruck:bar", "5"),
        ("gaugePressure [bar]", None, "5"),
        ("p1 gauge", "p1=:bar", "5"),
        ("p1 [barg]", "p1=:bar", "5"),
        ("p1 gauge", None, "5 bar"),
        ("p1 [bar rel]", None, "5"),
        ("p1 (bar rel.)", None, "5"),
        ("p1 gauge [atm]", None, f"{5 / 1.01325}"),
        ("p1,\ns,bar,\ntype,gauge", None, "5"),
    ],
)
def test_a_word_for_gauge_counts_wherever_it_stands(read, header, choice, cell):
    first, *below = header.removesuffix(",").replace(",\n", "\n").split("\n")
    text = f"time [s],{first},t1 [K]\n" + "".join(f"{row},\n" for row in below) + f"0,{cell},5\n"
    assert read(text, *filter(None, [choice]))[0][1] == pytest.approx(5e5 + ATMOSPHERE_PA)


@pytest.mark.parametrize(
    "heading", ["Engaged [bar]", "Relief [bar]", "Gauge 1 [bara]", "Barrel [bar]"]
)
def test_other_words_do_not(read, heading):
    assert read(f"time [s],{heading},t1 [K]\n0,5,5\n", "p1=2")[0][1] == 5e5


@pytest.mark.parametrize("psi", [(0, 0.1, 0, 80), (80, 0, -0.2, 0)])
def test_a_bare_unit_is_refused_if_the_pressure_rests_at_zero(read, psi):
    rows = each("{s},{p},{t}", [(s, p, 293) for s, p in enumerate(psi)])
    with pytest.raises(SonicflowError, match=r"(?s)rests at zero.*psig.*psia"):
        read("time [s],p1 [psi],t1 [K]\n" + rows)
    for unit, zero_pa in (("psia", 0.0), ("psig", ATMOSPHERE_PA)):
        highest_pa = max(p for _, p, _ in read(f"time [s],p1 [{unit}],t1 [K]\n{rows}"))
        assert highest_pa == pytest.approx(80 * 6894.757 + zero_pa)


def test_a_vacuum_rigs_log_is_not_taken_for_gauge(read):
    assert len(read(HEADER + each("{s},0.0{s},{t}") + "4,0.5,20\n")) == 5


@pytest.mark.parametrize(
    ("header", "figure"),
    [
        *((f"{name},Cd", 2.5) for name in ("Re (x10^5)", "Re x 10^-5", "Re\u00d710⁵", "Re/10^5")),
        ("Reynolds number [millions],Cd", 0.25),
        ("Throat Reynolds Number,Measured Discharge Coefficient", 250_000),
        ("Reynolds No. (Re),Coefficient of discharge (Cd)", 250_000),
    ],
)
def test_a_certificates_headings(tmp_path, header, figure):
    (tmp_path / "cd.csv").write_text(f"Pipe Reynolds number,{header}\n1,{figure},0.99\n", "utf-8")
    with open_table(tmp_path / "cd.csv", [reynolds_column("throat"), CD_COLUMN]) as table:
        assert list(table) == [{"reynolds": 250_000, "cd": 0.99}]
