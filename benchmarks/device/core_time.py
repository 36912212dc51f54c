"""Runs on a Pico that has only the core: the heap that it takes, and the time of one `measure`."""

import gc
import json
import os
import time


def heap_used_bytes() -> int:
    gc.collect()
    return gc.mem_alloc()


def main() -> None:
    before_bytes, start_ms = heap_used_bytes(), time.ticks_ms()
    from sonicflow import Nozzle

    nozzle = Nozzle("nitrogen.sft", throat_m=1e-3, exit_m=2e-3)
    nozzle.measure(7e5, 293.15, 1e5)
    start_ms = time.ticks_diff(time.ticks_ms(), start_ms)
    table_bytes = os.stat("nitrogen.sft")[6]
    heap_bytes = heap_used_bytes() - before_bytes - table_bytes
    nozzle.totals()
    totals_bytes = heap_used_bytes() - before_bytes - table_bytes - heap_bytes
    durations_us = []
    for step in range(101):  # the pressure moves, as a real one does
        p1_pa = 7e5 + 200.0 * step
        start_us = time.ticks_us()
        nozzle.measure(p1_pa, 293.15, 1e5, 10_000)
        durations_us.append(time.ticks_diff(time.ticks_us(), start_us))
    durations_us.sort()
    result = {
        "start_ms": start_ms,
        "table_bytes": table_bytes,
        "heap_bytes_besides_the_table": heap_bytes,
        "more_heap_bytes_for_totals": totals_bytes,
        "measure_median_us": durations_us[50],
        "measure_longest_us": durations_us[-1],
    }
    print(json.dumps(result))


main()
