"""For a Pico: what the records cost. It runs as boot.py, before there is USB."""

# ruff: noqa: ANN001, ANN002, ANN201, ANN204

import gc
import json
import time

import machine

from sonicflow import commands, hardware, parts, plugins, reading, status, totals  # noqa: F401
from sonicflow.tickets.ticket import Ticket

SALE = {"unit": 1, "interval": 1, "quantity_decimals": 3, "currency": "EUR", "product": "hydrogen"}
SALE.update(price=1450, price_decimals=2, amount_decimals=2)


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

    def may_write_flash(self, job_us):
        return True


def heap_used():
    gc.collect()
    return gc.mem_alloc()


def timed(work, *arguments):
    start_us = time.ticks_us()
    work(*arguments)
    return time.ticks_diff(time.ticks_us(), start_us)


def cycle_us():
    """With the save that follows it."""
    run.reading.p2_pa += 1.0
    run.totals.add(run.reading, 20_000)
    return timed(recorder.cycle, 20_000) + timed(recorder.serve, 0, 0)


def fifty_cycles_us():
    gc.collect()
    return sorted([cycle_us() for _ in range(50)])


def with_save_us(work, *arguments):
    gc.collect()
    return [timed(work, *arguments), cycle_us()]


computer = Computer()
run = computer.runs[0]
with open("recipe.json") as file:
    recipe = json.load(file)
before = heap_used()
recorder = plugins.build(recipe, computer)
found = {"heap_bytes": heap_used() - before, "mhz": machine.freq() // 10**6}
assert not recorder.health
run.reading.stop(status.IDLE, 0)
found["idle_cycle_us"] = fifty_cycles_us()[25]
found["open_ticket_and_save_us"] = with_save_us(recorder.open_ticket, Ticket(SALE))
now = run.reading
now.status, now.mass_flow_kg_s, now.choke_margin = status.OK, 0.03, 0.2
now.p1_pa, now.t1_k, now.p2_pa = 70e6, 240.0, 20e6
durations_us = fifty_cycles_us()
found["flowing_cycle_us"], found["once_a_second_us"] = durations_us[25], durations_us[-1]
found["note_ticket_and_save_us"] = with_save_us(recorder.save_ticket)
found["alarm_and_save_us"] = with_save_us(recorder.log_alarm, "unchoked", 2)
found["close_ticket_and_save_us"] = with_save_us(recorder.close_ticket, 0)
now.stop(status.IDLE, 0)
found["steps_of_archiving_us"] = [cycle_us() for _ in range(5)]
for _ in range(25):
    recorder.open_ticket(Ticket(SALE))
    recorder.close_ticket(0)
    if len(recorder.store.queue) > 2000:
        recorder.flush()
recorder.flush()
gc.collect()
found["read_last_of_a_file_us"] = timed(recorder.record, 0, 26)
with open("found.json", "w") as file:
    json.dump(found, file)
