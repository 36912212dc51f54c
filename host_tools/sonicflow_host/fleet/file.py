"""The fleet file: the database, the boards, and where live values go."""

import os
import re
import socket
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

from sonicflow_host.board.modbus_address import Address, endpoint_of
from sonicflow_host.board.records.text import printable
from sonicflow_host.errors import SonicflowError, suggest
from sonicflow_host.registers.serial_format import BAUD_RATES, PARITIES
from sonicflow_host.site.document import read_document
from sonicflow_host.site.fields import Duration, Section, one_of
from sonicflow_host.site.messages import site_error

FORMAT = 1
MOST_BYTES = 2_000_000
_LONGEST_NAME = 100
_STALE_AFTER_INTERVALS = 3
_STALE_AFTER_S = 300.0  # a board is never stale sooner than this, however short the interval
_QUOTED_LINE = re.compile(r"(: line \d+: ).*(this is not valid TOML)", re.DOTALL)
_S = TypeVar("_S", bound=Section)


def _name(text: str) -> str:
    if not 0 < len(text.strip()) <= _LONGEST_NAME or not text.isprintable():
        raise ValueError(f"a name has 1 to {_LONGEST_NAME} printable characters, on one line.")
    return text.strip()


def _link(text: str) -> str:
    if not text.strip() or not text.isprintable() or re.search("://.*@", text):
        raise ValueError('name a serial port, or a gateway as "tcp://HOST:PORT".')
    try:
        endpoint_of(text)
    except SonicflowError as error:
        raise ValueError(str(error)) from None
    return text.strip()


def _baud(rate: int) -> int:
    if rate not in BAUD_RATES:
        raise ValueError(f"choose from {', '.join(map(str, BAUD_RATES))}.")
    return rate


def _time_zone(text: str) -> str:
    if text != "UTC" and text not in (known := available_timezones()):
        raise ValueError(f"this is not a time zone's name. {suggest(text, sorted(known))}")
    return text


Name = Annotated[str, AfterValidator(_name)]
Whole = Annotated[int, Field(strict=True)]


class Board(Section):
    name: Name
    modbus: Annotated[str, AfterValidator(_link)]
    unit: Whole = Field(1, ge=1, le=247)
    baud: Annotated[Whole, AfterValidator(_baud)] = 19200
    parity: Annotated[str, one_of(*PARITIES)] = "even"
    stop_bits: Whole | None = Field(None, ge=1, le=2)
    timeout_s: Duration | None = Field(None, alias="timeout", ge=0.05, le=60)
    site: str | None = None
    gas_key: str | None = None

    @property
    def address(self) -> Address:
        return Address(
            self.modbus, self.unit, self.baud, self.parity, self.stop_bits, self.timeout_s
        )

    @property
    def link(self) -> str:
        return f"{self.modbus} unit {self.unit}"

    @property
    def bus(self) -> Hashable:
        """A key that is equal for all boards on one bus, however their port is spelled."""
        endpoint = endpoint_of(self.modbus)
        return (endpoint.host, endpoint.port) if endpoint else os.path.realpath(self.modbus)


class Mqtt(Section):
    url: str
    payload: Annotated[str, one_of("sparkplug", "json")] = "sparkplug"
    group: Name = "sonicflow"
    node: Name = Field(default_factory=socket.gethostname)
    primary_host: Name | None = None
    client_id: Name | None = None
    username: Name | None = None
    password_env: Name | None = None
    password_in_clear: bool = Field(False, strict=True)
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None

    @property
    def uses_tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @property
    def broker(self) -> tuple[str, int]:
        url = urlsplit(self.url)
        return url.hostname or "", url.port or (8883 if self.uses_tls else 1883)

    @model_validator(mode="after")
    def _check(self) -> Self:
        """No message quotes the URL, which could hold a password."""
        try:
            is_sound = urlsplit(self.url).scheme in ("mqtt", "mqtts") and self.broker[0].encode(
                "idna"
            )
        except ValueError:
            is_sound = False
        if not is_sound:
            raise ValueError('write url as "mqtts://HOST:8883", or without TLS "mqtt://HOST:1883".')
        if "@" in self.url:
            raise ValueError("take the login out of url, and give username and password_env.")
        if self.primary_host and self.payload != "sparkplug":
            raise ValueError('primary_host is for payload = "sparkplug". Remove one of the two.')
        if self.primary_host and re.search("[/+#]", self.primary_host):
            raise ValueError("primary_host is one level of a topic, so it has no /, + or #.")
        if self.password_env and not self.username:
            raise ValueError("password_env needs a username. Add it.")
        if (self.ca_file or self.cert_file) and not self.uses_tls:
            raise ValueError('certificates are for TLS. Start url with "mqtts://".')
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs a cert_file. Add it.")
        return self


class Metrics(Section):
    host: Name = "127.0.0.1"
    port: Whole = Field(9464, ge=0, le=65535)


class Settings(Section):
    format: Whole = Field(FORMAT, ge=1)
    database: Annotated[str, BeforeValidator(str)]
    interval_s: Duration = Field(60.0, alias="interval", ge=0.1, le=86_400)
    timezone: Annotated[str, AfterValidator(_time_zone)] = "UTC"
    clock_tolerance_s: Duration = Field(60.0, alias="clock_tolerance", ge=2)
    boards: list[Any] = Field(default_factory=list)
    mqtt: Any = None
    metrics: Any = None


@dataclass(frozen=True)
class Fleet:
    path: Path
    database: str
    boards: Sequence[Board]
    interval_s: float
    timezone: ZoneInfo
    clock_tolerance_s: float
    mqtt: Mqtt | None
    metrics: Metrics | None

    @cached_property
    def source(self) -> str:
        """The host name and this file's path, which tell apart collectors of one database."""
        return printable(f"{socket.gethostname()}:{self.path.resolve()}")

    def is_stale(self, contact: datetime) -> bool:
        """Whether a running collector would have visited the board again since then."""
        limit_s = max(_STALE_AFTER_INTERVALS * self.interval_s, _STALE_AFTER_S)
        return (datetime.now(UTC) - contact).total_seconds() > limit_s

    def beside(self, name: str) -> Path:
        """The path of a file that the fleet file names, relative to the fleet file's folder."""
        return self.path.parent / os.path.expanduser(name)


def by_bus(boards: Sequence[Board]) -> list[list[Board]]:
    buses: dict[Hashable, list[Board]] = {}
    for board in boards:
        buses.setdefault(board.bus, []).append(board)
    return list(buses.values())


def bus_address(on_bus: Sequence[Board]) -> Address:
    """The address for opening these boards' bus: that of the board with the longest time-out."""
    return max(on_bus, key=lambda board: board.timeout_s or 0.0).address


def load_fleet(path: Path) -> Fleet:
    try:
        document = read_document(path, MOST_BYTES)
    except SonicflowError as error:
        # A line that cannot be parsed may hold a password anywhere, so only its number is given.
        raise SonicflowError(_QUOTED_LINE.sub(r"\1\2", str(error))) from None
    if isinstance(found := document.get("format"), int) and found > FORMAT:
        raise SonicflowError(
            f"{path}: format = {found} is from a later release", "Upgrade Sonicflow to read it."
        )
    settings = _section(path, Settings, "the fleet", document)
    boards = [
        _section(path, Board, f"[[boards]] number {index}", table)
        for index, table in enumerate(settings.boards, 1)
    ]
    _check_boards(path, boards)
    return Fleet(
        path=path,
        database=settings.database.strip(),
        boards=boards,
        interval_s=settings.interval_s,
        timezone=ZoneInfo(settings.timezone),
        clock_tolerance_s=settings.clock_tolerance_s,
        mqtt=None if settings.mqtt is None else _section(path, Mqtt, "[mqtt]", settings.mqtt),
        metrics=None
        if settings.metrics is None
        else _section(path, Metrics, "[metrics]", settings.metrics),
    )


def _section(path: Path, model: type[_S], place: str, table: Any) -> _S:
    try:
        return model.model_validate(table)
    except ValidationError as error:
        raise site_error(path, place, _masked(table), error) from None


def _masked(value: Any) -> Any:
    """A copy that is safe to quote in an error, with any text that may hold a password hidden."""
    if isinstance(value, dict):
        return {key: _masked(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_masked, value))
    return "***" if isinstance(value, str) and re.search("(?i):.*@|password=", value) else value


def _check_boards(path: Path, boards: Sequence[Board]) -> None:
    names: set[str] = set()
    for board in boards:
        if board.name in names:
            raise SonicflowError(
                f'{path}: two boards are named "{board.name}"',
                "Give each its own name: its records are stored under it.",
            )
        names.add(board.name)
    for first, *others in by_bus(boards):
        for board in others:
            if (board.baud, board.parity, board.stop_bits) != (
                first.baud,
                first.parity,
                first.stop_bits,
            ):
                raise SonicflowError(
                    f'{path}: "{first.name}" and "{board.name}" share {board.modbus}, and differ '
                    "in baud, parity or stop_bits",
                    "All boards on one bus have one serial format. Give each the same.",
                )
