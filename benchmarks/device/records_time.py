"""For MicroPython: what the records cost in heap and time. Prints one line of JSON."""

# ruff: noqa: ANN001, ANN002, ANN201, ANN204

import gc
import json
import sys
import time

import machine

from sonicflow import commands, hardware, parts, plugins, reading, status, totals  # noqa: F401


class Run:
    name = "main"

    def __init__(self):
        self.reading = reading.Reading()
        self.totals = totals.Totals()


class Computer:
    """Stands in for itself and for its bundle."""

    def __init__(self):
        self.runs = [Run()]
        self.name = self.data_folder = ""
        self.reset_cause = "power"
        self.hashes = dict.fromkeys(("firmware", "settings", "tables"), "0" * 64)
        self.hardware = hardware.Hardware(machine, time, spi=(0, 18, 19, 16), i2c=(0, 5, 4))
        self.commands = commands.Commands()
        self.bundle = self
        self.settings = {}


def heap_used():
    gc.collect()
    return gc.mem_alloc()


def timed(work, *arguments):
    start_us = time.ticks_us()
    work(*arguments)
    return time.ticks_diff(time.ticks_us(), start_us)


def median_cycle_us():
    gc.collect()
    durations = []
    for step in range(49):
        run.reading.p2_pa += step
        run.totals.add(run.reading, 20_000)
        durations.append(timed(recorder.cycle, 20_000))
    return sorted(durations)[24]


computer = Computer()
run = computer.runs[0]
with open("recipe.json") as file:
    recipe = json.load(file)
before = heap_used()
recorder = plugins.build(recipe, computer)
found = {"heap_bytes": heap_used() - before}
assert not recorder.health
run.reading.stop(status.IDLE, 0)
found["idle_cycle_us"] = median_cycle_us()
found["open_ticket_us"] = timed(recorder.open_ticket) + timed(recorder.cycle, 20_000)
now = run.reading
now.status, now.mass_flow_kg_s, now.choke_margin = status.OK, 0.03, 0.2
now.p1_pa, now.t1_k, now.p2_pa = 70e6, 240.0, 20e6
found["flowing_cycle_us"] = median_cycle_us()
found["each_second_us"] = timed(recorder.serve, 0, 0)
found["plain_serve_us"] = timed(recorder.serve, 0, 0)
found["close_ticket_us"] = timed(recorder.close_ticket, 0) + timed(recorder.cycle, 20_000)
found["alarm_us"] = timed(recorder.log_alarm, "unchoked", 2) + timed(recorder.cycle, 20_000)
for _ in range(41):
    recorder.open_ticket()
    recorder.close_ticket(0)
    if len(recorder.store.queue) > 2000:
        recorder.flush()
recorder.flush()
gc.collect()
found["read_last_of_a_file_us"] = timed(recorder.record, 0, 42)
sys.stdout.write(json.dumps(found) + "\n")
