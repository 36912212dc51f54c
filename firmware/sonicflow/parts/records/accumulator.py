"""One run's share of the open ticket and of the open hourly and daily records."""

from struct import pack, pack_into, unpack_from

from sonicflow.compat import NAN, const
from sonicflow.parts.records.layout import HIGH, HIGH_BYTES, TICKET
from sonicflow.reading import Reading
from sonicflow.status import IDLE
from sonicflow.totals import UG_PER_KG, Totals

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sonicflow.run import Run

LIVE_BYTES = const(88)  # totals, extremes and recent sums: saved every cycle
SLOW_BYTES = const(160)  # three opening totals and two periods' sums: saved when they change
_SAMPLE_US = const(200_000)
_SMALL_INT = const(0x3FFFFFFF)  # the largest that takes no heap on a board


class Accumulator:
    """A sum is five floats: time, mass, and mass times each of p1, t1 and p2.

    Samples go into a recent sum, which `fold` adds to the periods' sums once a minute. No
    float32 then takes more than 1,440 additions, which keeps an average within 0.01 %.
    """

    def __init__(
        self, run: "Run | None", live: bytearray, at: int, high_at: int, slow: bytes, high: bytes
    ) -> None:
        """`run` is None for one that the site no longer has.

        Its share of `live` is at `at`, and its totals' high words (layout.HIGH) are at `high_at`.
        `slow` starts with its share of the slow part, and `high` with its openings' high words.
        """
        self._totals = run.totals if run else Totals()
        self._reading = run.reading if run else Reading()
        self._live = live
        self._at = at
        self._high_at = high_at
        self.opening_highs = bytearray((high + bytes(3 * HIGH_BYTES))[: 3 * HIGH_BYTES])
        self._openings = list(unpack_from("40s40s40s", slow))
        self._sums = list(unpack_from("<10f", slow, 120))
        self._extremes = list(unpack_from("<7f", live, at + 40))
        self._unsampled_us = 0
        self._was_idle = False

    def raise_totals(self, saved: bytes, high: bytes) -> None:
        """Bring each total up to its value in a saved copy of `live` with these high words."""
        if len(saved) > self._at + LIVE_BYTES:
            highs = unpack_from(HIGH, high + bytes(HIGH_BYTES)) + (0, 0)
            for index, counter in enumerate(self._totals.counters):
                low, part = unpack_from("<2I", saved, self._at + 8 * index)
                found = highs[index] << 32 | low, part
                counter.whole, counter.part = max(found, (counter.whole, counter.part))

    def copy_totals(self) -> None:
        a, b, c, d, e = self._totals.counters
        a_kg, b_kg, c_kg = a.whole, b.whole, c.whole
        if a_kg | b_kg | c_kg > _SMALL_INT:
            pack_into(HIGH, self._live, self._high_at, a_kg >> 32, b_kg >> 32, c_kg >> 32)
            a_kg, b_kg, c_kg = a_kg & 0xFFFFFFFF, b_kg & 0xFFFFFFFF, c_kg & 0xFFFFFFFF
        pack_into(
            "<10I", self._live, self._at,
            a_kg, a.part, b_kg, b.part, c_kg, c.part, d.whole, d.part, e.whole, e.part,
        )  # fmt: skip

    def totals(self) -> bytes:
        self.copy_totals()
        return bytes(self._live[self._at : self._at + 40])

    def update(self, dt_us: int) -> bool:
        """Add the last cycle's reading. False if it changed nothing that has to be saved."""
        reading, added_ug = self._reading, self._totals.added_ug
        status = reading.status
        if status == IDLE and self._was_idle and not added_ug:
            return False
        self._was_idle = status == IDLE
        self.copy_totals()
        if added_ug and status < IDLE:  # a forced reading adds nothing
            self._note_flow(reading, dt_us)
        return True

    def ticket_masses_ug(self) -> tuple[int, int]:
        """The measured and the estimated mass since the ticket opened."""
        kg, ug, estimated_kg, estimated_ug = unpack_from("<4I", self._openings[TICKET])
        high, estimated_high, _ = unpack_from(HIGH, self.opening_highs)
        kg, estimated_kg = high << 32 | kg, estimated_high << 32 | estimated_kg
        return (
            self._totals.measured.parts() - kg * UG_PER_KG - ug,
            self._totals.estimated.parts() - estimated_kg * UG_PER_KG - estimated_ug,
        )

    def _note_flow(self, reading: Reading, dt_us: int) -> None:
        flow_kg_s, p1_pa, t1_k = reading.mass_flow_kg_s, reading.p1_pa, reading.t1_k
        extremes = self._extremes
        # Each test is written so that the NaN of a fresh ticket gives way to a first value.
        if not p1_pa >= extremes[0]:
            extremes[0] = p1_pa
        if not p1_pa <= extremes[1]:
            extremes[1] = p1_pa
        if not t1_k >= extremes[2]:
            extremes[2] = t1_k
        if not t1_k <= extremes[3]:
            extremes[3] = t1_k
        if not reading.p2_pa <= extremes[4]:
            extremes[4] = reading.p2_pa
        if not flow_kg_s <= extremes[5]:
            extremes[5] = flow_kg_s
        if not reading.choke_margin >= extremes[6]:
            extremes[6] = reading.choke_margin
        pack_into("<7f", self._live, self._at + 40, *extremes)

        self._unsampled_us += dt_us
        if self._unsampled_us >= _SAMPLE_US:
            dt_s = self._unsampled_us * 1e-6
            self._unsampled_us = 0
            kg = flow_kg_s * dt_s
            sums = unpack_from("<5f", self._live, self._at + 68)
            pack_into(
                "<5f", self._live, self._at + 68, sums[0] + dt_s, sums[1] + kg,
                sums[2] + kg * p1_pa, sums[3] + kg * t1_k, sums[4] + kg * reading.p2_pa,
            )  # fmt: skip

    def fold(self) -> bool:
        """Add the recent sum to the periods' sums, and say whether it held anything."""
        recent = unpack_from("<5f", self._live, self._at + 68)
        pack_into("20s", self._live, self._at + 68, bytes(20))
        for index in range(10):
            self._sums[index] += recent[index % 5]
        return bool(recent[0])

    def open(self, kind: int) -> None:
        self._openings[kind] = self.totals()
        self.opening_highs[kind * HIGH_BYTES : (kind + 1) * HIGH_BYTES] = self._high()
        if kind == TICKET:
            self._extremes = [NAN] * 7
            pack_into("<7f", self._live, self._at + 40, *self._extremes)
        else:
            self._sums[5 * kind - 5 : 5 * kind] = [0.0] * 5

    def section(self, kind: int) -> bytes:
        """This run's part of a record that closes now."""
        if kind == TICKET:
            floats = pack("<7f", *self._extremes)
        else:
            self.fold()
            flowing_s, kg, *sums = self._sums[5 * kind - 5 : 5 * kind]
            floats = pack("<4f", flowing_s, *[weighted / kg if kg else NAN for weighted in sums])
        opening: bytes = self._openings[kind]
        return opening + self.totals() + floats

    def section_highs(self, kind: int) -> bytes:
        """The high words of the totals in the last `section`."""
        return bytes(self.opening_highs[kind * HIGH_BYTES : (kind + 1) * HIGH_BYTES] + self._high())

    def _high(self) -> bytearray:
        return self._live[self._high_at : self._high_at + HIGH_BYTES]

    def pack_slow(self) -> bytes:
        return b"".join(self._openings) + pack("<10f", *self._sums)
