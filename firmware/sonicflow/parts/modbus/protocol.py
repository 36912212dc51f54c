"""Codes of the Modbus application protocol V1.1b3, and the addresses of the transfers."""

from sonicflow.compat import const

ILLEGAL_FUNCTION = const(1)
ILLEGAL_ADDRESS = const(2)
ILLEGAL_VALUE = const(3)
DEVICE_FAILURE = const(4)
READ_WRITE = const(23)
# Where bytes pass as they stand, whatever the word order; see transfer.py.
TRANSFER_AT = const(9000)
GAS_CHUNK_AT = const(9100)
GAS_STATUS_AT = const(9200)
PLAIN_TRANSFER_AT = const(9300)  # the records again, for gateways that spoil function 23


class Illegal(Exception):
    """Its argument is the exception code of the reply."""


def require(condition: bool) -> None:
    if not condition:
        raise Illegal(ILLEGAL_VALUE)
