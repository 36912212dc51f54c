"""The one register map: the firmware, the client and the manual are all made from it.

A row has the manual's columns: offset, type, name and meaning, and before the meaning where the
firmware finds the value (rows.py).
An address that has been released never moves or changes its meaning. Add new ones in the gaps.
"""

from sonicflow.parts.fills.orders import LARGEST_PRESET_KG
from sonicflow.parts.modbus.protocol import GAS_CHUNK_AT, GAS_STATUS_AT, TRANSFER_AT
from sonicflow.parts.records.clock import EARLIEST_S, LATEST_S
from sonicflow.parts.records.layout import HASH_NAMES, KINDS
from sonicflow.totals import COUNTER_NAMES
from sonicflow_host.registers.rows import FORMATS, Block, Register, Setting, block

__all__ = ["FORMATS", "GAS_CHUNK_AT", "GAS_STATUS_AT", "TRANSFER_AT", "Block", "Setting"]

MOST_CHANNELS = 40
_COUNTERS = dict(
    zip(
        COUNTER_NAMES,
        (
            "Mass measured with the status `ok`",
            "Mass estimated, with the status `unchoked` or `suspect`",
            "Mass that flowed outside a fill",
            "Time spent unchoked",
            "Time spent in a fault",
        ),
        strict=True,
    )
)


def _exact(offset: int, source: str, prefix: str = "", meaning: str = "") -> list[Register]:
    return [
        Register(offset + 4 * i, "uint64", prefix + name, source, meaning or text)
        for i, (name, text) in enumerate(_COUNTERS.items())
    ]


def _rounded(offset: int, source: str) -> list[Register]:
    return [
        Register(
            offset + 2 * i,
            "float32/1e9" if name.endswith("_ug") else "float32/1e6",
            name.replace("_ug", "_kg").replace("_us", "_s"),
            f"{source}.{name}",
            "Rounded",
        )
        for i, name in enumerate(COUNTER_NAMES)
    ]


RUN = block(
    (0, 500),
    (0, "float32", "test", "state", "Always 1234.5678"),
    (2, "float32", "mass_flow_kg_s", "reading", "Mass flow: 0 when idle, NaN in a fault"),
    (4, "float32", "p1_pa", "reading", "Inlet pressure, absolute"),
    (6, "float32", "t1_k", "reading", "Inlet temperature"),
    (8, "float32", "p2_pa", "reading", "Downstream pressure, absolute"),
    (10, "float32", "dp_pa", "reading", "Differential pressure"),
    (12, "float32", "p0_pa", "reading", "Stagnation pressure"),
    (14, "float32", "t0_k", "reading", "Stagnation temperature"),
    (16, "float32", "density_kg_m3", "reading", "Density at the meter"),
    (18, "float32", "volume_flow_m3_s", "reading", "Volume flow at the meter"),
    (20, "float32", "cstar", "reading", "Critical flow function"),
    (22, "float32", "cd", "reading", "Discharge coefficient"),
    (24, "float32", "reynolds", "reading", "Reynolds number"),
    (
        26,
        "float32",
        "back_pressure_limit",
        "reading",
        "The highest p2/p0 that keeps the nozzle choked",
    ),
    (28, "float32", "choke_margin", "reading", "That limit less p2/p0: negative when unchoked"),
    (30, "float32", "uncertainty_ppm", "reading", "Of the flow, expanded to 95 %"),
    (
        32,
        "float32/1e6",
        "standard_flow_m3_s",
        "equivalents.flow_ml_s",
        "Volume flow at base conditions",
    ),
    (34, "float32", "energy_flow_w", "equivalents.flow_w", "Energy flow"),
    (36, "int32", "nozzles", "state", "The open ones, bit 0 the first; -1 if none has a valve"),
    (38, "float32", "molar_flow_mol_s", "reading", "Molar flow of a test cell's venturi"),
    (40, "uint32", "more_flags", "reading", "Further reasons for the status, as bits"),
    (42, "uint16", "status", "reading", "Coded"),
    (44, "uint32", "flags", "reading", "The reasons for the status, as bits"),
    (46, "uint32", "cycle", "state", "Counts the cycles, and wraps at 2^30"),
    (48, "uint64", "uptime_us", "state", "Time since the last reset"),
    *_exact(52, "totals"),
    *_rounded(72, "totals"),
    (
        82,
        "float32/1e6",
        "standard_volume_m3",
        "equivalents.volume_ml",
        "`standard_volume_ml`, rounded",
    ),
    (84, "float32", "energy_j", "equivalents", "`energy_exact_j`, rounded"),
    (88, "uint16", "alarm_state", "alarm.state", "Coded"),
    (89, "uint16", "alarms_tripped", "alarm.trips", "By bit"),
    (90, "uint16", "alarms_warning", "alarm.warnings", "By bit"),
    (91, "uint16", "alarms_unacknowledged", "alarm.unacknowledged", "By bit"),
    (92, "uint16", "relay", "alarm", "1 while the relay is energised"),
    (93, "uint16", "sealed", "state", "1 while the seal is on"),
    (94, "uint16", "store_faults", "store.health", "Bits; 0 while the records are sound"),
    (95, "uint16", "clock_trusted", "store.trusted", "1 once the clock has been set"),
    (96, "uint32", "time_s", "store", "Unix time"),
    (98, "uint32", "overruns", "state", "Cycles missed since the last reset"),
    (100, "uint16", "fill_state", "fill.state", "Coded"),
    (
        101,
        "int16",
        "fill_end",
        "fill.end",
        "Why the last fill ended; -1 during a fill or before one",
    ),
    (102, "float32/1e9", "fill_kg", "fill.mass_ug", "`fill_ug`, rounded"),
    (104, "uint64", "fill_ug", "fill.mass_ug", "The open or last fill, measured plus estimated"),
    (108, "float32/1e6", "fill_s", "fill.time_us", "How long that fill has taken"),
    (110, "float32", "preset_kg", "fill", "0 for none"),
    (112, "uint32", "open_ticket", "store", "Its number, or 0"),
    (114, "uint32", "last_ticket", "store", "Its number, or 0"),
    (
        116,
        "uint16",
        "valves",
        "fill",
        "Energised valves: bits 0 to 3 the first four nozzles', bit 4 the fill's",
    ),
    (117, "uint16", "more_alarms_tripped", "alarm.more_trips", "Alarm bits 16 to 31"),
    (118, "uint16", "more_alarms_warning", "alarm.more_warnings", "Likewise"),
    (119, "uint16", "more_alarms_unacknowledged", "alarm.more_unacknowledged", "Likewise"),
    (120, "uint32", "alarms_active", "alarm.active", "The alarms whose cause is still there"),
    *(
        (122 + i, "uint16", f"{name}_high", "totals", f"Bits 64 to 79 of `{name}`")
        for i, name in enumerate(COUNTER_NAMES[:3])
    ),
    (130, "uint64", "standard_volume_ml", "equivalents.volume_ml", "Measured plus estimated mass"),
    (134, "uint64", "energy_exact_j", "equivalents.energy_j", "Measured plus estimated mass"),
    (140, "uint32", "cycle_median_us", "cycle_times", "The median of the last 64 cycles"),
    (142, "uint32", "cycle_max_us", "cycle_times", "The longest cycle since the last reset"),
    (144, "float32", "current_ma", "current", "What the board's 4 to 20 mA output sends"),
    (146, "uint16", "current_held", "current", "1 while a loop test sets that current"),
    (148, "uint32", "flash_overruns", "state", "Of `overruns`, those while records were written"),
    (400, "text(48)", "run_name", "identity.name", ""),
)
RUN_SIZE = 500

BOARD = block(
    (2000,),
    (0, "uint16", "map_version", "identity", "Rises when registers are added"),
    (1, "uint16", "runs", "identity", "How many runs the board has"),
    (2, "uint16", "channels", "identity", "How many channels it has"),
    (
        3,
        "uint16",
        "parts",
        "identity",
        "Bit 0 if it has records, 1 alarms, 2 a dispenser, 3 a sale",
    ),
    (4, "uint32", "period_us", "identity", "Of the cycle"),
    (16, "text(8)", "version", "identity", "Of the firmware"),
    *(
        (
            24 + 8 * i,
            "text(8)",
            f"{name}_hash",
            f"identity.{name}",
            "16 hexadecimal digits",
        )
        for i, name in enumerate(HASH_NAMES)
    ),
    (72, "text(48)", "site_name", "identity.site", ""),
    (120, "text(80)", "refusal", "state", "Why the last command was refused; empty if it was not"),
)
STORED = block(
    range(2300, 2300 + 4 * len(KINDS), 4),
    (0, "uint32", "oldest", "stored", "The lowest number that can be selected"),
    (2, "uint32", "newest", "stored", "The highest; 0 if there is none"),
)
LIMIT = block(
    range(2400, 2400 + 16 * 8, 16),
    (0, "text(16)", "name", "limit", "The alarm's name in the site file; empty if there is none"),
)
BOARD_END = 2600

INDEX = block(
    (2600,),
    (0, "uint32", "store_id", "index", "Drawn anew when the store is replaced"),
    (2, "uint32", "time_s", "index", "Unix time"),
    (4, "uint32", "calibration_counter", "index", "Changes that bear on the measurement"),
    (6, "uint32", "configuration_counter", "index", "Other changes of settings or firmware"),
    (8, "uint16", "dispensing_run", "index", "0 for the first run"),
    *(
        row
        for at, name in zip(range(10, 80, 14), KINDS, strict=True)
        for row in (
            (at, "uint32", f"{name}_oldest", "index", "The lowest number held"),
            (at + 2, "uint32", f"{name}_newest", "index", "The highest; 0 if there is none"),
            (at + 4, "uint32", f"{name}_keep", "index", "Beyond so many, the oldest roll off"),
            (at + 6, "text(8)", f"{name}_head", "index", "The hash of the newest"),
        )
    ),
)
INDEX_END = 2700

FILL = block(
    (2700,),
    (0, "uint16", "blocked", "fill", "1 if a start would be refused"),
    (1, "uint16", "ticket_flags", "fill", "Of the open or last fill"),
    (2, "int64", "delivered_ug", "fill", "Of that fill"),
    (6, "uint64", "vented_ug", "fill", "Of that fill"),
    # These five repeat a run's registers, so that one read has all of the fill from one cycle.
    (60, "uint16", "fill_state", "fill.state", "As at 100"),
    (61, "int16", "fill_end", "fill.end", "As at 101"),
    (62, "uint16", "valves", "fill", "As at 116"),
    (64, "uint64", "fill_ug", "fill.mass_ug", "As at 104"),
    (68, "float32/1e6", "fill_s", "fill.time_us", "As at 108"),
    (70, "uint64", "fill_preset_ug", "fill.preset_ug", "That fill's own preset; 0 for none"),
)
SALE = block(
    (2700,),
    (10, "uint16", "sale_state", "fill", "0 none yet, 1 under way, 2 complete"),
    (11, "uint16", "unit", "fill", "Coded"),
    (12, "uint32", "sale_ticket", "fill", "The open or last sale's ticket"),
    (14, "uint32", "transaction", "fill", "As given to `authorise`; 0 for none"),
    (16, "uint64", "quantity", "fill", "In its last decimal"),
    (20, "uint64", "amount", "fill", "Likewise"),
    (24, "uint32", "price", "fill", "Likewise"),
    (26, "uint16", "quantity_decimals", "fill", ""),
    (27, "uint16", "amount_decimals", "fill", ""),
    (28, "uint16", "price_decimals", "fill", ""),
    (30, "uint32", "current_price", "fill", "Of the next sale"),
    (32, "uint32", "preset_amount", "fill", "Of the next sale; 0 for none"),
    (34, "uint16", "current_price_decimals", "fill", ""),
    (35, "uint16", "preset_amount_decimals", "fill", ""),
    (36, "uint32", "fill_preset_amount", "fill", "Of the open or last sale; 0 for none"),
    (40, "text(8)", "currency", "fill", ""),
)
FILL_AND_SALE = Block(FILL.bases, sorted([*FILL.registers, *SALE.registers]))
BLOCKED = block((2800,), (0, "text(80)", "blocked_by", "blocked", "Why a start would be refused"))
FILL_END = 2900
CAUSES = block(
    (2900,),
    (0, "text(80)", "alarm_causes", "causes", "Like `fault: p2: signal_low`, joined by `; `"),
)
CAUSES_END = 3000

TRIGGERS_AT = 3000
TRIGGERS = {
    "start": "Start a fill",
    "stop": "Stop the fill",
    "acknowledge": "Acknowledge the alarms",
}
VALVE_COIL = 3  # and the next for the second run, on a site with `valve_signal`
PRESET = Setting(
    3020,
    "preset",
    [("float32", "preset_kg", 0, LARGEST_PRESET_KG)],
    "Set the preset, or 0 for none",
)
CLOCK = Setting(3030, "set_clock", [("uint32", "unix_s", EARLIEST_S, LATEST_S)], "Set the clock")
SELECT = Setting(
    3040,
    "select_record",
    [("uint16", "kind", 0, len(KINDS) - 1), ("uint32", "number", 0, 2**30 - 1)],
    "Choose a record, or with number 0 the newest",
)
PRICE = Setting(3050, "price", [("uint32", "price", 0, 10**9 - 1)], "Set the price")
PRESET_AMOUNT = Setting(
    3060, "preset_amount", [("uint32", "amount", 0, 10**9 - 1)], "Preset money, or 0 for none"
)
AUTHORISE = Setting(
    3070,
    "authorise",
    [
        ("uint32", "transaction", 1, 2**31 - 1),
        ("float32", "preset_kg", 0, LARGEST_PRESET_KG),
        ("uint32", "preset_amount", 0, 10**9 - 1),
    ],
    "Start one sale, however often it is sent",
)
SALE_SETTINGS = (PRICE, PRESET_AMOUNT, AUTHORISE)
BANK_SETTINGS = (
    Setting(3080, "open_nozzles", [("uint16", "nozzles", 0, 0xFFFF)], "Open these, or 65535 all"),
    Setting(3090, "open_flow", [("float32", "flow_kg_s", 0, 10**6)], "Open the nearest set"),
)
SETTINGS = (PRESET, CLOCK, SELECT, *SALE_SETTINGS, *BANK_SETTINGS)
SALE_READ_BACK = block(
    (0,),
    (PRICE.address, "uint32", "current_price", "fill", ""),
    (PRESET_AMOUNT.address, "uint32", "preset_amount", "fill", ""),
    (AUTHORISE.address, "uint32", "transaction", "fill", ""),
)
READ_BACK = block(
    (0,),
    (PRESET.address, "float32", "preset_kg", "fill", ""),
    (CLOCK.address, "uint32", "time_s", "store", ""),
)
COMMANDS_END = 3200

LAST_TICKET, SELECTED = 0, 1  # the two windows
RECORD = block(
    (4000, 5000),
    (0, "uint32", "number", "record", "0 while the window is empty"),
    (2, "uint32", "time_s", "record", "Unix time at which it closed or happened"),
    (4, "uint32", "opened_s", "record", "Unix time at which it opened"),
    (6, "uint16", "kind", "record", "Coded"),
    (7, "uint16", "flags", "record", "By bit"),
    (8, "uint16", "end", "record", "Ticket: why the fill ended"),
    (9, "uint16", "state", "record", "Alarm: what became of it"),
    (10, "float32/1e9", "delivered_kg", "record.delivered_ug", "`delivered_ug`, rounded"),
    (12, "int64", "delivered_ug", "record", "Ticket: what the dispensing run delivered"),
    (16, "uint64", "preset_ug", "record", "Ticket: 0 for none"),
    (20, "int64", "line_correction_ug", "record", "Ticket: what the pipe gave up (+) or kept (-)"),
    (24, "uint32", "uncertainty_ppm", "record", "Ticket: expanded to 95 %; 0 if not stated"),
    (26, "float32", "value", "record", "Alarm: the value watched, in SI units"),
    (28, "uint16", "ticket_flags", "record", "Ticket: by bit"),
    (29, "uint16", "dispensing_run", "record.run", "Ticket: 0 for the first run"),
    (30, "float32", "meter_factor", "record", "Ticket"),
    (32, "uint32", "calibration_counter", "record", "Ticket or event"),
    (34, "uint32", "configuration_counter", "record", "Ticket or event"),
    (36, "uint32", "merged", "record", "Alarm or event: the earlier entries that it stands for"),
    (400, "uint64", "subsonic_ug", "record", "Ticket: measured past unchoking"),
    (404, "uint64", "small_drop_us", "record", "Ticket: time with too small a drop to measure"),
    (408, "uint64", "small_drop_max_ug", "record", "Ticket: the most that passed meanwhile"),
    (412, "uint64", "vented_ug", "record", "Ticket: taken off for the hose"),
    (416, "uint64", "implausible_ug", "record", "Ticket: seen behind a shut valve; taken off"),
    (420, "uint64", "given_away_ug", "record", "Ticket: delivered, and not charged for"),
    (424, "int64", "settlement_ug", "record", "Ticket: what the rests added (+) or took off (-)"),
    (428, "uint32", "class_ppm", "record", "Ticket: the most uncertainty that the site allows"),
    *(
        (600 + 8 * i, "text(8)", f"{name}_hash", "record", "Ticket")
        for i, name in enumerate(HASH_NAMES)
    ),
    (640, "text(48)", "site_name", "record", "Ticket"),
    (700, "text(48)", "name", "record", "Alarm or event: its name"),
    (748, "text(16)", "source", "record", "Event: who caused it"),
    (764, "text(48)", "old", "record", "Event: the value before"),
    (812, "text(48)", "new", "record", "Event: the value after"),
    (860, "text(16)", "channel", "record", "Alarm"),
    (876, "text(48)", "cause", "record", "Alarm"),
)
RECORD_SALE = block(
    RECORD.bases,
    (431, "uint16", "unit", "record", "Sale: 0 if the ticket has none"),
    (432, "uint16", "estimated_rule", "record", "Sale: coded"),
    (434, "uint32", "transaction", "record", "Sale"),
    (436, "uint64", "quantity", "record", "Sale"),
    (440, "uint64", "amount", "record", "Sale"),
    (444, "uint32", "price", "record", "Sale"),
    (446, "uint16", "quantity_decimals", "record", "Sale"),
    (447, "uint16", "amount_decimals", "record", "Sale"),
    (448, "uint16", "price_decimals", "record", "Sale"),
    (460, "text(8)", "currency", "record", "Sale"),
)
RECORD_RUN = block(
    (base + 40 + 140 * run for run in range(2) for base in RECORD.bases),
    *_exact(0, "record_run", "", "During the record"),
    *_rounded(20, "record_run"),
    (30, "float32", "p1_min_pa", "record_run", "Ticket: while gas flowed"),
    (32, "float32", "p1_max_pa", "record_run", "Ticket"),
    (34, "float32", "t1_min_k", "record_run", "Ticket"),
    (36, "float32", "t1_max_k", "record_run", "Ticket"),
    (38, "float32", "p2_max_pa", "record_run", "Ticket"),
    (40, "float32", "mass_flow_max_kg_s", "record_run", "Ticket"),
    (42, "float32", "choke_margin_min", "record_run", "Ticket"),
    *_exact(44, "record_run", "opening_", "When it opened"),
    *_exact(64, "record_run", "closing_", "When it closed"),
    (100, "float32", "flowing_s", "record_run", "Period: time with a flow"),
    (102, "float32", "p1_mean_pa", "record_run", "Period: weighted by flow"),
    (104, "float32", "t1_mean_k", "record_run", "Period"),
    (106, "float32", "p2_mean_pa", "record_run", "Period"),
)
RECORDS_END = 6000

CHANNEL_SIZE = 50
CHANNEL = block(
    range(6000, 6000 + CHANNEL_SIZE * MOST_CHANNELS, CHANNEL_SIZE),
    (0, "float32", "value", "channel", "In SI units; NaN in a fault"),
    (2, "float32", "signal", "channel", "The electrical signal, healthy or not"),
    (4, "int32", "counts", "channel", "The converter's last sample"),
    (6, "uint16", "fault", "channel", "Coded"),
    (7, "uint16", "forced", "channel", "1 while the value is forced"),
    (16, "text(8)", "unit", "channel", "Of the value"),
    (24, "text(8)", "signal_unit", "channel", "Of the signal"),
    (32, "text(16)", "name", "channel", ""),
)

# Here an offset counts bits, and a value takes as many as it has.
DISCRETE_SIZE = 256
DISCRETE = block(
    (0, DISCRETE_SIZE),
    (0, "uint16", "status", "state", "One input for each status, in the order of their codes"),
    (8, "uint16", "relay", "alarm", "The relay is energised"),
    (9, "uint16", "sealed", "state", "The seal is on"),
    (10, "uint16", "clock_trusted", "store.trusted", "The clock has been set"),
    (11, "uint16", "filling", "fill", "A fill is open"),
    (16, "uint32", "flags", "reading", "32 inputs: the bits of `flags`"),
    (48, "uint16", "alarms_tripped", "alarm.trips", "16 inputs, one for each alarm"),
    (64, "uint16", "alarms_warning", "alarm.warnings", "Likewise"),
    (80, "uint16", "alarms_unacknowledged", "alarm.unacknowledged", "Likewise"),
    (96, "uint32", "more_flags", "reading", "32 inputs: the bits of `more_flags`"),
    (128, "uint16", "more_alarms_tripped", "alarm.more_trips", "16 inputs: alarms 16 to 31"),
    (144, "uint16", "more_alarms_warning", "alarm.more_warnings", "Likewise"),
    (160, "uint16", "more_alarms_unacknowledged", "alarm.more_unacknowledged", "Likewise"),
)
