"""Live values: through a real Mosquitto to Eclipse's own Sparkplug decoder, and to Prometheus."""

import json
import math
import os
import re
import resource
import socket
import subprocess
import threading
import urllib.request
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from paho.mqtt.client import CallbackAPIVersion, Client
from prometheus_client.parser import text_string_to_metric_families

from sonicflow_host.board.modbus_client import Address, RegisterClient
from sonicflow_host.fleet.collector import Collector
from sonicflow_host.fleet.database import Database
from sonicflow_host.fleet.file import load_fleet
from sonicflow_host.fleet.live import publishers
from sonicflow_host.fleet.live.mqtt import client_id
from sonicflow_host.fleet.state import read_state
from tests.fleet_rig import COLLECT, StandIn, write_fleet
from tests.servers import Mosquitto, free_port, sparkplug_decoder, until

pytestmark = pytest.mark.slow
NAME, LEVEL = 'n/#+="1"', 'n%2F%23%2B="1"'


@pytest.fixture
def broker():
    with Mosquitto() as broker:
        yield broker


@contextmanager
def subscriber(broker, prepare=lambda client: None):
    client, heard, ready = Client(CallbackAPIVersion.VERSION2), [], []
    client.on_connect = lambda *_: client.subscribe("#", 1)
    client.on_subscribe = lambda *_: ready.append(True)
    client.on_message = lambda _client, _data, message: heard.append(message)
    prepare(client)
    client.connect("127.0.0.1", broker.port)
    client.loop_start()
    try:
        until(lambda: ready)
        yield client, heard
    finally:
        client.disconnect()
        client.loop_stop()


def codec(lines, *arguments):
    command = [*sparkplug_decoder(), *arguments]
    return subprocess.check_output(command, input="\n".join(lines) + "\n", text=True).splitlines()


def decoded(heard):
    """Each message's kind, payload, and metrics by name."""
    ours = [message for message in list(heard) if not re.search("NCMD|STATE", message.topic)]
    payloads = map(json.loads, codec([message.payload.hex() for message in ours]))
    return [
        (message.topic.split("/")[2], payload, {m["name"]: m for m in payload.get("metrics", ())})
        for message, payload in zip(ours, payloads, strict=True)
    ]


def count(heard, kind):
    return sum(f"/{kind}/" in message.topic for message in list(heard))


def test_sparkplug_birth_data_rebirth_and_death(fleet, broker):
    mqtt = f'[mqtt]\nurl = "{broker.url}"\ngroup = "g"\nnode = "a/b"'
    fleet.has({NAME: (board := StandIn(5 * 10**9))}, head='interval = "0.1 s"', tail=mqtt)
    board.clock_offset_s, usual = -20, board.answer
    rebirth = {"metrics": [{"name": "Node Control/Rebirth", "type": "Boolean", "value": True}]}
    with (
        subscriber(broker) as (client, heard),
        subprocess.Popen([*COLLECT, fleet.path], stdout=subprocess.DEVNULL) as collector,
    ):
        try:
            until(lambda: count(heard, "DBIRTH"))
            board.live |= {"p1_pa": math.nan, "t1_k": 250.5}
            until(lambda: any(b"t1_k" in m.payload and "DDATA" in m.topic for m in list(heard)))
            client.publish("spBv1.0/g/NCMD/a%2Fb", b"\xff\xff")
            (command,) = codec([json.dumps(rebirth)], "encode")
            client.publish("spBv1.0/g/NCMD/a%2Fb", bytes.fromhex(command))
            until(lambda: count(heard, "DBIRTH") == 2)
            board.answer = lambda *_: b""
            until(lambda: count(heard, "DDEATH"))
            board.answer = usual
            until(lambda: count(heard, "DBIRTH") == 3)
            # A client with the collector's name makes the broker drop it, and send its will.
            rival = Client(CallbackAPIVersion.VERSION2, client_id("g", "a/b"))
            rival.connect("127.0.0.1", broker.port)
            until(lambda: count(heard, "DBIRTH") == 4)
            rival.disconnect()
        finally:
            collector.kill()
        until(lambda: count(heard, "NDEATH") == 2)

    assert {m.topic for m in heard if "/D" in m.topic} == {
        f"spBv1.0/g/{kind}/a%2Fb/{LEVEL}" for kind in ("DBIRTH", "DDATA", "DDEATH")
    }
    assert all((m.qos, m.retain) == (int("NDEATH" in m.topic), False) for m in heard)
    messages = decoded(heard)
    assert [
        (kind, metrics["bdSeq"]["type"], metrics["bdSeq"]["value"])
        for kind, _, metrics in messages
        if kind in ("NBIRTH", "NDEATH")
    ] == [
        (kind, "Int64", number)
        for kind, number in (
            ("NBIRTH", 0),
            ("NBIRTH", 0),
            ("NDEATH", 0),
            ("NBIRTH", 1),
            ("NDEATH", 1),
        )
    ]
    assert messages[0][0] == "NBIRTH"
    born, sequence = {}, None
    for kind, payload, metrics in messages:
        sequence = {"NBIRTH": 0, "NDEATH": None}.get(kind, ((sequence or 0) + 1) % 256)
        assert payload.get("seq") == sequence
        assert abs(payload["timestamp"] / 1e3 - datetime.now().timestamp()) < 600
        types = {name: metric["type"] for name, metric in metrics.items()}
        assert payload["typed"] == (bool(metrics) and not kind.endswith("DATA"))
        if kind == "NBIRTH":
            born = {}
            assert metrics["Node Control/Rebirth"]["value"] is False
        if kind.endswith("BIRTH"):
            born[kind[0]] = types
        elif kind.endswith("DATA"):
            assert types.items() <= born[kind[0]].items()
    birth = next(metrics for kind, _, metrics in messages if kind == "DBIRTH")
    assert birth["runs/1/measured_ug"]["value"] == 5 * 10**9
    assert (birth["runs/1/p1_pa"]["value"], birth["site"]["value"]) == (70e6, "Bay 1")
    assert -60 < birth["clock_offset_s"]["value"] <= -20
    change = next(m for kind, _, m in messages if kind == "DDATA" and "runs/1/t1_k" in m)
    assert (change["runs/1/t1_k"]["value"], change["runs/1/p1_pa"]["value"]) == (250.5, None)
    assert "site" not in change


def test_a_deliberate_end_sends_the_death_and_seq_wraps(fleet, broker):
    boards = {}
    for bus in "ab":
        units = {unit: StandIn() for unit in range(1, 131)}
        url = fleet.gateways.add(lambda unit, pdu, units=units: units[unit].answer(unit, pdu))
        boards |= {f"{bus} {unit}": {"modbus": url, "unit": unit} for unit in units}
    write_fleet(fleet.path, boards, tail=f'[mqtt]\nurl = "{broker.url}"')
    with subscriber(broker) as (_, heard):
        fleet.collect()
        until(lambda: count(heard, "NDEATH"))
    *living, death = decoded(heard)
    assert [kind for kind, _, _ in (*living, death)] == [
        *("NBIRTH", *["DBIRTH"] * 260, "NDATA", "NDEATH")
    ]
    assert [payload["seq"] for _, payload, _ in living] == [n % 256 for n in range(len(living))]


@contextmanager
def publishing(fleet, names, url, more=""):
    """The function that publishes a board's state, and a state to give it."""
    mqtt = f'[mqtt]\nurl = "{url}"\ngroup = "g"\nnode = "n"\n{more}'
    fleet.has({name: StandIn() for name in names}, tail=mqtt)
    with closing(RegisterClient(Address(fleet.urls[names[0]]))) as client:
        state = read_state(client)
    with publishers(load_fleet(fleet.path)) as (publish,):
        yield publish, state


def kinds(heard):
    return [message.topic.split("/")[2] for message in heard if "STATE" not in message.topic]


def test_a_board_that_first_answers_after_data_makes_the_node_be_born_again(fleet, broker):
    with subscriber(broker) as (_, heard), publishing(fleet, "ab", broker.url) as (publish, state):
        until(lambda: heard)
        publish("a", state)
        publish("b", None)
        until(lambda: count(heard, "NDATA"))
        publish("b", state)
        until(lambda: count(heard, "DBIRTH") == 3)
        assert kinds(heard) == ["NBIRTH", "DBIRTH", "NDATA", "NBIRTH", "DBIRTH", "DBIRTH"]


def test_the_node_lives_only_while_its_primary_host_is_online(fleet, broker, capsys):
    def host_says(online, time_ms):
        state = json.dumps({"online": online, "timestamp": time_ms})
        client.publish("spBv1.0/STATE/scada", state, 1, retain=True).wait_for_publish()

    with (
        subscriber(broker) as (client, heard),
        publishing(fleet, "a", broker.url, 'primary_host = "scada"') as (publish, state),
    ):
        publish("a", state)
        until(lambda: '"scada" is not online' in capsys.readouterr().err)
        assert heard == []
        host_says(True, 2000)
        until(lambda: count(heard, "DBIRTH"))
        host_says(False, 1000)  # the will of an earlier session
        client.publish("spBv1.0/STATE/scada", b"[", 1).wait_for_publish()
        publish("a", None)
        until(lambda: count(heard, "NDATA"))
        host_says(False, 2000)
        until(lambda: count(heard, "NDEATH"))
        host_says(True, 3000)
        until(lambda: count(heard, "NBIRTH") == 2)
        assert kinds(heard) == ["NBIRTH", "DBIRTH", "DDEATH", "NDATA", "NDEATH", "NBIRTH"]
    assert [metrics["bdSeq"]["value"] for _, _, metrics in decoded(heard)[4:6]] == [0, 1]


def test_a_refused_subscription_is_reported_among_more_than_1024_open_files(fleet, capsys):
    """The broker is a script of MQTT 3.1.1's packets, since Mosquitto 2.0 refuses none."""
    heard = []

    def serve():
        with listener.accept()[0] as connection:
            heard.append(connection.recv(1000))
            connection.sendall(b"\x20\2\0\0")  # CONNACK
            connection.sendall(b"\x90\3" + connection.recv(1000)[2:4] + b"\x80")  # SUBACK
            heard.append(connection.recv(1000))

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))
    with socket.create_server(("127.0.0.1", 0)) as listener, ExitStack() as files:
        while (file := os.dup(listener.fileno())) < 1024:
            files.callback(os.close, file)
        os.close(file)
        threading.Thread(target=serve, daemon=True).start()
        with publishing(fleet, "a", f"mqtt://127.0.0.1:{listener.getsockname()[1]}"):
            until(lambda: len(heard) == 2, 20)
    assert "refused the subscription to spBv1.0/g/NCMD/n" in capsys.readouterr().err
    assert re.search(rb"\0\x17[a-z0-9]{23}\0", heard[0])  # a client id that every broker must take
    assert b"NBIRTH" in heard[1]


def write_certificate(folder):
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name.from_rfc4514_string("CN=test broker")
    now, day = datetime.now(UTC), timedelta(days=1)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
        .add_extension(
            x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), False
        )
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    (folder / "cert.pem").write_bytes(certificate.public_bytes(pem))
    (folder / "key.pem").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return folder / "cert.pem"


def test_json_over_tls_with_a_password_and_no_record_waits_for_the_broker(
    fleet, sonicflow, monkeypatch
):
    broker = Mosquitto()
    certificate = write_certificate(broker.folder)
    broker.run("mosquitto_passwd", "-c", "-b", "passwords", "me", "right")
    broker.settings = ["password_file passwords", "certfile cert.pem", "keyfile key.pem"]
    mqtt = f'[mqtt]\nurl = "mqtts://127.0.0.1:{broker.port}"\npayload = "json"\nnode = "n"\n'
    mqtt += 'username = "me"\n'
    trusting = f'{mqtt}ca_file = "{certificate}"'

    def prepare(client):
        client.tls_set(str(certificate))
        client.username_pw_set("me", "right")

    board = StandIn()
    with broker, subscriber(broker, prepare) as (_, heard):
        for text, password, words in (
            (mqtt, "right", "certificate verify failed"),
            (trusting, "wrong", "Not authorized"),
            (trusting, "right", ""),
        ):
            assert heard == []
            monkeypatch.setenv("SONICFLOW_MQTT_PASSWORD", password)
            fleet.has({NAME: board}, tail=text)
            board.sell(7)
            said = sonicflow("collect", "fleet.toml", "--once").stderr
            assert words in said if words else said == ""
        until(lambda: len(heard) == 3)
    assert [m.topic for m in heard] == ["sonicflow/n", f"sonicflow/n/{LEVEL}", "sonicflow/n"]
    online, state, offline = (json.loads(message.payload) for message in heard)
    assert (online, offline) == ({"online": True}, {"online": False})
    assert (state["board"], state["runs"][0]["totals"]["measured_ug"]) == (NAME, 21)
    assert fleet.query("SELECT count(*) FROM tickets") == [(3,)]


def test_prometheus_gets_no_old_value_and_labels_stay_text(fleet):
    name, port = 'a"} 1\\,b="', free_port()
    fleet.has({name: (board := StandIn(2 * 10**9))}, tail=f"[metrics]\nport = {port}")
    board.live["t1_k"] = math.nan
    settings = load_fleet(fleet.path)
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def scrape_after_a_pass():
        list(Collector(settings, database, live).visits(once=True))
        text = direct.open(f"http://127.0.0.1:{port}/metrics").read().decode()
        samples = [s for family in text_string_to_metric_families(text) for s in family.samples]
        assert {sample.labels["board"] for sample in samples} == {name}
        return {
            (s.name.removeprefix("sonicflow_"), s.labels.get("total")): s.value for s in samples
        }

    with publishers(settings) as live, closing(Database(settings, create=True)) as database:
        values = scrape_after_a_pass()
        assert (values["up", None], values["p1_pascals", None]) == (1, 70e6)
        assert values["mass_kg_total", "measured"] == 2
        assert ("t1_kelvin", None) not in values
        board.answer = lambda *_: b""
        values = scrape_after_a_pass()
        assert (values["up", None], len(values)) == (0, 2)  # and the last contact
