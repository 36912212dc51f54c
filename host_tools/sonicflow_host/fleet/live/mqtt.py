"""Keeps a connection to an MQTT broker, and publishes the boards' states through it."""

import hashlib
import ipaddress
import json
import os
import selectors
import ssl
import threading
import time
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import NamedTuple, Protocol
from urllib.parse import quote

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from sonicflow_host.errors import SonicflowError
from sonicflow_host.fleet.file import Fleet, Mqtt
from sonicflow_host.fleet.state import BoardState
from sonicflow_host.progress import notice

States = Mapping[str, BoardState | None]

PASSWORD_ENV = "SONICFLOW_MQTT_PASSWORD"
_KEEP_ALIVE_S = 30
_PATIENCE_S = 5.0
_RETAINED_WITHIN_S = 1.0
_RETRY_S = (0.5, 30.0)  # the first wait, which doubles up to the last


class Message(NamedTuple):
    topic: str
    payload: bytes
    qos: int = 0
    retain: bool = False


class Messages(Protocol):
    """The messages of one payload format. One thread calls it, and sends them in order.

    A birth is Sparkplug's term for the full state that is sent at the start of a session.
    """

    topics: Sequence[str]  # to subscribe to
    is_wanted: bool  # False while the host that reads the messages is offline

    def will(self) -> Message:
        """The MQTT will for a new connection. It is also published before a deliberate end."""

    def connected(self) -> None:
        """Called once the connection request, with its will, has been sent to the broker."""

    def births(self, states: States) -> Iterator[Message]: ...
    def changes(self, changed: States, states: States) -> Iterator[Message]: ...
    def hear(self, topic: str, payload: bytes) -> bool:
        """Take in a message on one of `topics`. True if it asks for the births again."""


def topic_level(name: str) -> str:
    """A name as one level of a topic: what MQTT would act on is escaped as in a URL."""
    return "".join(
        quote(c, safe="") if c in "/+#%$" or unicodedata.category(c)[0] == "C" else c for c in name
    )


def client_id(group: str, node: str) -> str:
    """A client id of 23 letters and digits, which every broker must take (MQTT 3.1.1, 3.1.3.1).

    Some brokers refuse other characters, such as a slash.
    """
    return "sonicflow" + hashlib.sha256(json.dumps([group, node]).encode()).hexdigest()[:14]


class JsonMessages:
    """JSON messages. They are retained, so a new subscriber gets each board's last state."""

    topics: Sequence[str] = ()
    is_wanted = True

    def __init__(self, settings: Mqtt) -> None:
        self._topic = f"{topic_level(settings.group)}/{topic_level(settings.node)}"

    def will(self) -> Message:
        return Message(self._topic, b'{"online": false}', 1, True)

    def connected(self) -> None:
        pass

    def births(self, states: States) -> Iterator[Message]:
        yield Message(self._topic, b'{"online": true}', 1, True)
        yield from self.changes(states, states)

    def changes(self, changed: States, states: States) -> Iterator[Message]:
        for name, state in changed.items():
            values = {"board": name, "online": bool(state)} | (asdict(state) if state else {})
            yield Message(
                f"{self._topic}/{topic_level(name)}", json.dumps(values).encode(), 0, True
            )

    def hear(self, topic: str, payload: bytes) -> bool:
        return False


class Publisher:
    """Publishes from its own thread.

    Only each board's latest state is kept, so memory does not grow while the broker is away.
    """

    def __init__(self, fleet: Fleet, settings: Mqtt, messages: Messages) -> None:
        self._settings = settings
        self._messages = messages
        self._password = password_of(fleet, settings)
        self._tls = _tls(fleet, settings) if settings.uses_tls else None
        self._name = "the broker at {}:{}".format(*settings.broker)
        self._lock = threading.Lock()
        self._states: dict[str, BoardState | None] = {}
        self._changed: set[str] = set()
        self._owes_births = False
        self._complaint = ""
        self._said: set[str] = set()
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def publish(self, name: str, state: BoardState | None) -> None:
        with self._lock:
            self._states[name] = state
            self._changed.add(name)

    def close(self) -> None:
        self._stopped.set()
        self._thread.join(3 * _PATIENCE_S)

    def _run(self) -> None:
        wait_s = _RETRY_S[0]
        while True:
            started_s = time.monotonic()
            try:
                self._session()
                if self._stopped.is_set():
                    return
                continue  # the primary host went offline, and a new session waits for it
            except OSError as error:
                complaint = f"{self._name}: {error.strerror or error}"
            if complaint != self._complaint:
                notice(f"warning: {complaint}. Live values wait for it; records are still stored.")
            self._complaint = complaint
            if time.monotonic() - started_s > _RETRY_S[1]:
                wait_s = _RETRY_S[0]
            if self._stopped.wait(wait_s):
                return
            wait_s = min(2 * wait_s, _RETRY_S[1])

    def _session(self) -> None:
        """One connection, until it is closed or lost. Each has its own will, so paho's own
        reconnection is not used.
        """
        will = self._messages.will()
        client = self._client(will)
        answers: list[ReasonCode] = []
        client.on_connect = lambda _client, _data, _flags, reason, _more: answers.append(reason)
        client.connect(*self._settings.broker, keepalive=_KEEP_ALIVE_S)
        self._messages.connected()
        try:
            deadline = time.monotonic() + _PATIENCE_S
            while not answers and time.monotonic() < deadline and _exchange(client, 0.1):
                pass
            if not answers or answers[0].is_failure:
                cause = answers[0] if answers else "no answer; check mqtt:// against mqtts://"
                raise ConnectionError(f"it did not accept the connection: {cause}")
            if self._complaint:
                notice(f"{self._name} is connected again")
                self._complaint = ""
            self._converse(client, will)
        finally:
            with suppress(OSError):
                if connection := client.socket():
                    connection.close()

    def _converse(self, client: Client, will: Message) -> None:
        self._subscribe(client)
        if self._wait_for_host(client):
            self._owes_births = True
            is_last = False
            while not is_last and self._messages.is_wanted:
                is_last = self._stopped.is_set()
                if is_last or not client.want_write():
                    for message in self._news():
                        client.publish(*message)
                _keep_up(client, 0.05)
            farewell = client.publish(*will)
            deadline = time.monotonic() + _PATIENCE_S
            while farewell.rc or not farewell.is_published():
                if farewell.rc or time.monotonic() > deadline or not _exchange(client, 0.05):
                    return  # the broker then sends the will itself
        client.disconnect()

    def _subscribe(self, client: Client) -> None:
        if not (topics := self._messages.topics):
            return
        answers: list[ReasonCode] = []
        client.on_subscribe = lambda _client, _data, _id, reasons, _more: answers.extend(reasons)
        client.subscribe([(topic, 1) for topic in topics])
        deadline = time.monotonic() + _PATIENCE_S
        while not answers:
            _keep_up(client, 0.1)
            if not answers and time.monotonic() > deadline:
                raise ConnectionError("it did not answer the subscription")
        for topic, answer in zip(topics, answers, strict=False):
            if answer.is_failure:
                self._say_once(
                    f"warning: {self._name} refused the subscription to {topic}, so nothing sent "
                    "there is heard. Allow it in the broker's access rules."
                )

    def _wait_for_host(self, client: Client) -> bool:
        """Wait until Sparkplug's primary host is online. False if the collector stops first.

        The host's retained state is given a moment to arrive before the host is reported offline.
        """
        patience_ends_s = time.monotonic() + _RETAINED_WITHIN_S
        while not self._messages.is_wanted:
            _keep_up(client, 0.05)
            if not self._messages.is_wanted and time.monotonic() > patience_ends_s:
                host = self._settings.primary_host
                self._say_once(f'The primary host "{host}" is not online. Live values wait for it.')
                if self._stopped.is_set():
                    return False
        return True

    def _say_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            notice(text)

    def _news(self) -> Iterator[Message]:
        if not self._changed and not self._owes_births:
            return iter(())
        with self._lock:
            states, names, self._changed = self._states.copy(), self._changed, set()
        if self._owes_births:
            self._owes_births = False
            return self._messages.births(states)
        return self._messages.changes({name: states[name] for name in sorted(names)}, states)

    def _client(self, will: Message) -> Client:
        settings = self._settings
        client = Client(
            CallbackAPIVersion.VERSION2,
            settings.client_id or client_id(settings.group, settings.node),
            clean_session=True,
            reconnect_on_failure=False,
        )
        client.connect_timeout = _PATIENCE_S
        client.will_set(*will)
        client.on_message = lambda _client, _data, heard: self._hear(heard.topic, heard.payload)
        if settings.username:
            client.username_pw_set(settings.username, self._password)
        if self._tls:
            client.tls_set_context(self._tls)
        return client

    def _hear(self, topic: str, payload: bytes | bytearray) -> None:
        self._owes_births |= self._messages.hear(topic, bytes(payload))


def _exchange(client: Client, within_s: float) -> bool:
    """Read and write what can be, and say whether the connection stands.

    paho's own `loop` uses select(), which cannot take a socket numbered 1024 or more.
    """
    if not (connection := client.socket()):
        return False
    is_buffered = isinstance(connection, ssl.SSLSocket) and connection.pending() > 0
    wanted = selectors.EVENT_READ | (selectors.EVENT_WRITE if client.want_write() else 0)
    with selectors.DefaultSelector() as selector:
        selector.register(connection, wanted)
        ready = sum(events for _, events in selector.select(0 if is_buffered else within_s))
    return not (
        ((is_buffered or ready & selectors.EVENT_READ) and client.loop_read())
        or (ready & selectors.EVENT_WRITE and client.loop_write())
        or client.loop_misc()
    )


def _keep_up(client: Client, within_s: float) -> None:
    if not _exchange(client, within_s):
        raise ConnectionError("the connection was lost")


def password_of(fleet: Fleet, settings: Mqtt) -> str | None:
    password = os.environ.get(settings.password_env or PASSWORD_ENV)
    if settings.password_env and password is None:
        raise SonicflowError(
            f"{fleet.path}: [mqtt] password_env names a variable that is not set",
            "Give the variable's name there, and set it to the password in the environment.",
        )
    is_exposed = not settings.uses_tls and not _is_loopback(settings.broker[0])
    if settings.username and password and is_exposed and not settings.password_in_clear:
        raise SonicflowError(
            f'{fleet.path}: [mqtt] would send its password unencrypted, since url has "mqtt://"',
            'Use "mqtts://". On a network that you trust, add password_in_clear = true instead.',
        )
    return password


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _tls(fleet: Fleet, settings: Mqtt) -> ssl.SSLContext:
    """The broker's certificate and name are always checked."""
    ca, cert, key = (
        fleet.beside(name) if name else None
        for name in (settings.ca_file, settings.cert_file, settings.key_file)
    )
    reading = ca
    try:
        context = ssl.create_default_context(cafile=ca)
        if reading := cert:
            context.load_cert_chain(cert, key, password="")
    except OSError as error:
        raise SonicflowError(
            f"{fleet.path}: [mqtt]: {reading} cannot be used: {error.strerror or error}",
            "Check that it, and any key_file, is a PEM file with no passphrase.",
        ) from None
    return context
