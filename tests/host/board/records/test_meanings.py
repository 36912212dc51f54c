"""No end or flag can reach a receipt without its meaning."""

from sonicflow.parts.records.fields import TICKET_FIELDS
from sonicflow.parts.records.layout import TICKET
from sonicflow.tickets import codes
from sonicflow.tickets.ticket import Ticket
from sonicflow_host.board.records import meanings, values
from sonicflow_host.board.records.receipt import receipt_lines
from sonicflow_host.board.records.stored_ticket import read_ticket
from sonicflow_host.board.records.ticket import ticket_lines
from tests.records_rig import SALE, Rig


def test_the_table_is_complete():
    assert list(meanings.ENDS) == list(codes.END_NAMES)
    assert list(meanings.FLAGS) == [*values.FLAGS.values(), *codes.FLAG_NAMES]
    assert list(meanings.RULES) == list(codes.RULE_NAMES)


def test_each_code_has_the_name_of_its_constant():
    flags = [getattr(codes, name.upper()) for name in codes.FLAG_NAMES]
    assert flags == [1 << bit for bit in range(len(flags))]


def test_every_field_of_a_ticket_is_stored_or_follows_from_its_record():
    fields = {
        name for name, value in vars(Ticket).items() if name[0] != "_" and not callable(value)
    }
    stored = {name for name, *_ in TICKET_FIELDS}
    assert fields == stored | {"number", "time_us", "measured_ug", "estimated_ug"}


def test_a_receipt_warns_of_every_flag_even_one_of_a_later_release(tmp_path):
    rig = Rig(tmp_path)
    rig.recorder.open_ticket(Ticket(SALE | {"ticket_flags": 0xFFFF}))
    rig.recorder.close_ticket(codes.STOPPED)
    rig.run(1)
    lines = receipt_lines(read_ticket(rig.recorder.record(TICKET, 1)))
    warnings = [text for label, text in lines if label == "Warning"]
    assert len(set(warnings)) == 16
    assert "bit_15" in warnings[-1]


def test_a_printed_ticket_gives_one_mass_for_a_sale(tmp_path):
    """125 + 39.4 + 0.4 - 0.3 g is 164.5 g. Each rounded first, they would add up to 164 g."""
    rig = Rig(tmp_path)
    rig.run(1)
    corrections = {"line_correction_ug": 39_400_000, "settlement_ug": 400_000, "vented_ug": 300_000}
    rig.recorder.open_ticket(Ticket(SALE | corrections))
    rig.run(4, 1 / 32)
    rig.run(1)
    rig.recorder.close_ticket(codes.STOPPED)
    rig.run(1)
    lines = dict(ticket_lines(read_ticket(rig.recorder.record(TICKET, 1))))
    assert lines["Delivered"] == lines["Quantity"] == "0.165 kg"
