"""Serves the boards' last states as Prometheus metrics."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from sonicflow_host.errors import SonicflowError
from sonicflow_host.fleet.file import Metrics
from sonicflow_host.fleet.state import BoardState
from sonicflow_host.progress import notice

_Family = CounterMetricFamily | GaugeMetricFamily
_MEASUREMENTS = {
    "mass_flow_kg_s": ("mass_flow_kg_per_second", "Mass flow"),
    "p1_pa": ("p1_pascals", "Inlet pressure, absolute"),
    "t1_k": ("t1_kelvin", "Inlet temperature"),
    "p2_pa": ("p2_pascals", "Downstream pressure, absolute"),
}


class MetricsServer(Collector):
    """Serves the metrics. A silent board or a faulty value has no sample, never an old one."""

    def __init__(self, settings: Metrics) -> None:
        self._states: dict[str, BoardState | None] = {}
        self._contacts_s: dict[str, float] = {}
        registry = CollectorRegistry()
        registry.register(self)
        try:
            self._server, _ = start_http_server(settings.port, settings.host, registry)
        except (OSError, UnicodeError) as error:
            raise SonicflowError(
                f"[metrics]: cannot listen on {settings.host}, port {settings.port}: {error}",
                "Choose another port, or an address of this computer.",
            ) from None
        notice(f"Metrics are at http://{settings.host}:{self._server.server_port}/metrics")

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()

    def publish(self, name: str, state: BoardState | None) -> None:
        self._states[name] = state
        if state:
            self._contacts_s[name] = state.time_s

    def collect(self) -> Iterator[_Family]:
        up = _gauge("up", "1 if the board answered at its last visit")
        contact = _gauge("last_contact_timestamp_seconds", "When it last answered")
        states = self._states.copy()
        for name, state in states.items():
            up.add_metric([name], state is not None)
        for name, time_s in self._contacts_s.copy().items():
            contact.add_metric([name], time_s)
        answering = {name: state for name, state in states.items() if state}
        yield from (up, contact, *_of_boards(answering), *_of_runs(answering))


def _gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"sonicflow_{name}", meaning, labels=["board", *labels])


def _of_boards(states: dict[str, BoardState]) -> list[_Family]:
    words = _gauge("state", "1, with the board's state as a label", "state")
    alarms = _gauge("alarm", "1 for each alarm that warns or has tripped", "alarm")
    sealed = _gauge("sealed", "1 while the seal is on")
    offset = _gauge("clock_offset_seconds", "The board's clock less the collector's")
    faults = _gauge("store_faults", "How many faults its store of records has")
    ticket = _gauge("last_ticket", "The number of its last ticket")
    for name, state in states.items():
        words.add_metric([name, state.state], 1)
        sealed.add_metric([name], state.sealed)
        for alarm in dict.fromkeys(state.alarms):
            alarms.add_metric([name, alarm], 1)
        if state.has_records:
            offset.add_metric([name], state.clock_offset_s)
            faults.add_metric([name], len(state.store_faults))
            ticket.add_metric([name], state.last_ticket)
    return [words, alarms, sealed, offset, faults, ticket]


def _of_runs(states: dict[str, BoardState]) -> list[_Family]:
    status = _gauge("status", "1, with the run's status as a label", "run", "status")
    gauges = {key: _gauge(name, meaning, "run") for key, (name, meaning) in _MEASUREMENTS.items()}
    mass = CounterMetricFamily(
        "sonicflow_mass_kg", "The run's totals", labels=["board", "run", "total"]
    )
    for name, state in states.items():
        for number, run in enumerate(state.runs, 1):
            labels = [name, str(number)]
            status.add_metric([*labels, run.status], 1)
            for key, value in run.measurements.items():
                if value is not None:
                    gauges[key].add_metric(labels, value)
            for key, mass_ug in run.totals.items():
                mass.add_metric([*labels, key.removesuffix("_ug")], mass_ug / 1e9)
    return [status, *gauges.values(), mass]
