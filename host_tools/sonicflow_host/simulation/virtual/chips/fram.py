"""FRAM chips, from the MB85RS64V and MB85RC256V datasheets."""

_WRSR, _WRITE, _READ, _WRDI, _RDSR, _WREN = range(1, 7)
_WRITE_LATCH = 0x02
_WRITABLE_STATUS = 0xFC
_PROTECTED_QUARTERS = (0, 1, 2, 4)  # at the top of the memory, by the two block-protect bits


class _Memory:
    """Bytes are stored one at a time, and the address silently wraps at the end of the memory."""

    def __init__(self, size: int) -> None:
        self.memory = bytearray(size)
        self._address = 0

    def _take_address_byte(self, byte: int) -> None:
        self._address = (self._address << 8 | byte) % len(self.memory)

    def _next_address(self) -> int:
        address = self._address
        self._address = (address + 1) % len(self.memory)
        return address


class Mb85rs64v(_Memory):
    def __init__(self) -> None:
        super().__init__(8192)
        self.status = 0
        self._opcode = 0
        self._count = 0

    def select(self, now_us: int) -> None:
        self._opcode = self._count = 0

    def transfer(self, byte: int, now_us: int) -> int:
        self._count += 1
        if self._count == 1:
            self._opcode = byte
        elif self._opcode == _RDSR:
            return self.status
        elif self._opcode == _WRSR and self.status & _WRITE_LATCH:
            self.status = byte & _WRITABLE_STATUS | _WRITE_LATCH
        elif self._count <= 3:
            self._take_address_byte(byte)
        elif self._opcode == _READ:
            return self.memory[self._next_address()]
        elif self._opcode == _WRITE and self.status & _WRITE_LATCH:
            address = self._next_address()
            if address < len(self.memory) * (4 - _PROTECTED_QUARTERS[self.status >> 2 & 3]) // 4:
                self.memory[address] = byte
        return 0

    def deselect(self, now_us: int) -> None:
        if self._opcode == _WREN:
            self.status |= _WRITE_LATCH
        elif self._opcode in (_WRDI, _WRITE, _WRSR):
            self.status &= ~_WRITE_LATCH


class Mb85rc256v(_Memory):
    def __init__(self) -> None:
        super().__init__(32768)
        self.write_protected = False  # the WP pin: the chip still acknowledges
        self._count = 0

    def start(self, reading: bool, now_us: int) -> bool:
        self._count = 0
        return True

    def write(self, byte: int, now_us: int) -> None:
        self._count += 1
        if self._count <= 2:
            self._take_address_byte(byte)
        elif not self.write_protected:
            self.memory[self._next_address()] = byte

    def read(self, now_us: int) -> int:
        return self.memory[self._next_address()]

    def stop(self, now_us: int) -> None:
        pass
