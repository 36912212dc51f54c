"""A live virtual board's tickets, each beside what its fill really delivered."""

from sonicflow.parts.records.layout import TICKET, number_of
from sonicflow_host.board.records.folder import sound_records
from sonicflow_host.board.records.values import record_values
from sonicflow_host.simulation.plant.station import Station
from sonicflow_host.simulation.rig.fills import Fill
from sonicflow_host.simulation.virtual.boards.board import VirtualBoard


class TicketWatcher:
    """It reads the board's flash, since both serial ports belong to the user."""

    def __init__(self, plant: Station, board: VirtualBoard) -> None:
        self._plant, self._board = plant, board
        self._flash_writes = self._newest = self._paired = 0

    def new_fills(self) -> list[Fill]:
        """The fills whose tickets have been stored since the last call."""
        with self._board.paused():
            deliveries = self._plant.deliveries[self._paired :]
            if self._board.flash.writes == self._flash_writes:
                return []
            self._flash_writes = self._board.flash.writes
            files = self._board.flash.read_files()
        tickets = {
            number_of(record): record
            for name, data in files.items()
            if name.rpartition("/")[2].startswith("tickets.")
            for record in sound_records(TICKET, data)
        }
        self._newest = min(self._newest, max(tickets, default=0))  # the records may be erased
        new = [tickets[number] for number in sorted(tickets) if number > self._newest]
        if not new:
            return []
        self._newest = number_of(new[-1])
        self._paired += len(deliveries)
        # Pair them from the newest back, since the counts can differ: gas may have passed with no
        # ticket, or a ticket may have opened no valve.
        pairs = zip(reversed(new), reversed(deliveries), strict=False)
        return [Fill(record_values(record), delivery) for record, delivery in pairs][::-1]
