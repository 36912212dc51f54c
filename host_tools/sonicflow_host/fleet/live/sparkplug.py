"""Sparkplug B messages, by the Eclipse specification 3.0.0. The collector is an edge node, and
each board is one of its devices.
"""

import json
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from sonicflow_host.fleet.file import Mqtt
from sonicflow_host.fleet.live.mqtt import Message, States, topic_level
from sonicflow_host.fleet.state import BoardState

Values = Mapping[str, bool | int | float | str | None]  # only a float can be None

REBIRTH = "Node Control/Rebirth"
_LONGEST_HOLD_S = 60.0
# For each type of value: Sparkplug's data type, and the field that holds it.
_TYPES = {
    int: (4, "long_value"),
    float: (10, "double_value"),
    bool: (11, "boolean_value"),
    str: (12, "string_value"),
}


def _payload_class() -> Any:
    """The protobuf class for the fields of Sparkplug's schema that we use, built without protoc."""
    field = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto", syntax="proto2")
    metric, payload = (file.message_type.add(name=name) for name in ("Metric", "Payload"))
    for message, name, number, kind in (
        (metric, "name", 1, field.TYPE_STRING),
        (metric, "timestamp", 3, field.TYPE_UINT64),
        (metric, "datatype", 4, field.TYPE_UINT32),
        (metric, "is_null", 7, field.TYPE_BOOL),
        (metric, "long_value", 11, field.TYPE_UINT64),
        (metric, "double_value", 13, field.TYPE_DOUBLE),
        (metric, "boolean_value", 14, field.TYPE_BOOL),
        (metric, "string_value", 15, field.TYPE_STRING),
        (payload, "timestamp", 1, field.TYPE_UINT64),
        (payload, "seq", 3, field.TYPE_UINT64),
    ):
        message.field.add(name=name, number=number, type=kind, label=field.LABEL_OPTIONAL)
    payload.field.add(name="metrics", number=2, type_name="Metric", label=field.LABEL_REPEATED)
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


_Payload = _payload_class()


class SparkplugMessages:
    """Every device's first birth must come before any data (the rule payloads-dbirth-order).

    So data is held back until all the boards have been tried once, or for a minute. A board that
    first answers later than that makes the whole node be born again.
    """

    def __init__(self, settings: Mqtt, board_count: int) -> None:
        self._group, self._node = topic_level(settings.group), topic_level(settings.node)
        self._state_topic = settings.primary_host and f"spBv1.0/STATE/{settings.primary_host}"
        self.topics: Sequence[str] = [self._topic("NCMD"), *filter(None, [self._state_topic])]
        self.is_wanted = not self._state_topic
        self._host_time_ms = 0  # of the primary host's newest state
        self._board_count = board_count
        self._hold_ends_s = time.monotonic() + _LONGEST_HOLD_S
        self._connections = 0
        self._birth_number = 0  # bdSeq, which pairs a death with its birth
        self._sequence = 0
        self._node_values: Values = {}
        self._born: dict[str, Values] = {}  # each living device's values, as last sent
        self._declared: dict[str, set[str]] = {}  # each device's metrics, since the node's birth
        self._has_sent_data = False

    def will(self) -> Message:
        self._birth_number = self._connections % 256
        payload = _payload({"bdSeq": self._birth_number}, time.time(), with_types=True)
        return Message(self._topic("NDEATH"), payload.SerializeToString(), qos=1)

    def connected(self) -> None:
        self._connections += 1
        self.is_wanted = not self._state_topic

    def births(self, states: States) -> Iterator[Message]:
        self._sequence, self._born, self._declared, self._has_sent_data = 0, {}, {}, False
        self._node_values = _node_values(states)
        yield self._message(
            "NBIRTH", {"bdSeq": self._birth_number, REBIRTH: False, **self._node_values}
        )
        yield from self.changes(states, states)

    def changes(self, changed: States, states: States) -> Iterator[Message]:
        living = {name: (state, _board_values(state)) for name, state in changed.items() if state}
        new = {name for name, (_, each) in living.items() if self._declared.get(name) != set(each)}
        if new and self._has_sent_data:
            yield from self.births(states)
            return
        for name in changed:
            if name in self._born and (name in new or name not in living):
                del self._born[name]
                # It is silent, or its set of metrics changed.
                yield self._message("DDEATH", {}, name)
        for name, (state, values) in living.items():
            if name not in self._born:
                self._born[name], self._declared[name] = values, set(values)
                yield self._message("DBIRTH", values, name, state.time_s)
        if len(states) < self._board_count and time.monotonic() < self._hold_ends_s:
            return
        for name, (state, values) in living.items():
            before, self._born[name] = self._born[name], values
            if news := _differing(values, before):
                yield self._message("DDATA", news, name, state.time_s)
        before, self._node_values = self._node_values, _node_values(states)
        if news := _differing(self._node_values, before):
            yield self._message("NDATA", news)

    def hear(self, topic: str, payload: bytes) -> bool:
        if topic == self._state_topic:
            self._hear_host(payload)
            return False
        try:
            metrics = _Payload.FromString(payload).metrics
        except DecodeError:
            return False
        return any(metric.name == REBIRTH and metric.boolean_value for metric in metrics)

    def _hear_host(self, payload: bytes) -> None:
        """Note whether the primary host is online.

        A state older than the last one heard is ignored: it is the late will of an earlier session.
        """
        with suppress(ValueError, TypeError, KeyError, RecursionError):
            state = json.loads(payload)
            if isinstance(state["online"], bool) and state["timestamp"] >= self._host_time_ms:
                self.is_wanted, self._host_time_ms = state["online"], state["timestamp"]

    def _topic(self, kind: str, board: str = "") -> str:
        return f"spBv1.0/{self._group}/{kind}/{self._node}" + (board and f"/{topic_level(board)}")

    def _message(self, kind: str, values: Values, board: str = "", time_s: float = 0.0) -> Message:
        is_data = kind.endswith("DATA")
        self._has_sent_data |= is_data
        payload = _payload(values, time_s or time.time(), with_types=not is_data)
        payload.seq, self._sequence = self._sequence, (self._sequence + 1) % 256
        return Message(self._topic(kind, board), payload.SerializeToString())


def _payload(values: Values, read_at_s: float, *, with_types: bool) -> Any:
    """A birth gives each metric's type, and a data message must not give it again."""
    payload = _Payload(timestamp=round(1e3 * time.time()))
    for name, value in values.items():
        datatype, field = _TYPES[float if value is None else type(value)]
        metric = payload.metrics.add(name=name, timestamp=round(1e3 * read_at_s))
        if with_types:
            metric.datatype = datatype
        if value is None or (type(value) is int and value >= 2**63):  # too large for Int64
            metric.is_null = True
        else:  # a negative integer goes as its two's complement
            setattr(metric, field, value % 2**64 if type(value) is int else value)
    return payload


def _differing(values: Values, before: Values) -> Values:
    return {name: value for name, value in values.items() if value != before[name]}


def _node_values(states: States) -> Values:
    answering = sum(state is not None for state in states.values())
    return {"boards_answering": answering, "boards_silent": len(states) - answering}


def _board_values(state: BoardState) -> Values:
    values: dict[str, bool | int | float | str | None] = {
        "site": state.site,
        "version": state.version,
        "state": state.state,
        "alarms": " ".join(state.alarms),
        "sealed": state.sealed,
    }
    values |= {f"hashes/{name}": digest for name, digest in state.hashes.items()}
    if state.has_records:
        values |= {
            "store_faults": " ".join(state.store_faults),
            "clock_offset_s": state.clock_offset_s,
            "fill_ug": state.fill_ug,
            "last_ticket": state.last_ticket,
        }
    for number, run in enumerate(state.runs, 1):
        values[f"runs/{number}/status"] = run.status
        for name, value in (*run.measurements.items(), *run.totals.items()):
            values[f"runs/{number}/{name}"] = value
        for name, mass_ug in run.totals.items():
            values[f"runs/{number}/{name.replace('_ug', '_kg')}"] = mass_ug / 1e9
    return values
