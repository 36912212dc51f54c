"""Live values for an operator's systems. Records go to the database alone, and never wait here."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from sonicflow_host.fleet.extra import needing
from sonicflow_host.fleet.file import Fleet
from sonicflow_host.fleet.visit import Publish


@contextmanager
def publishers(fleet: Fleet) -> Iterator[list[Publish]]:
    """Start the publishers that the fleet file asks for, and stop them when the block ends."""
    started: list[Publish] = []
    with ExitStack() as stack:
        if fleet.metrics:
            with needing("prometheus-client", "[metrics]"):
                from sonicflow_host.fleet.live.metrics import MetricsServer
            started.append(stack.enter_context(closing(MetricsServer(fleet.metrics))).publish)
        if fleet.mqtt:
            with needing("paho-mqtt", "[mqtt]"):
                from sonicflow_host.fleet.live.mqtt import JsonMessages, Messages, Publisher
            messages: Messages = JsonMessages(fleet.mqtt)
            if fleet.mqtt.payload == "sparkplug":
                with needing("protobuf", "Sparkplug"):
                    from sonicflow_host.fleet.live.sparkplug import SparkplugMessages
                messages = SparkplugMessages(fleet.mqtt, len(fleet.boards))
            publisher = Publisher(fleet, fleet.mqtt, messages)
            started.append(stack.enter_context(closing(publisher)).publish)
        yield started
