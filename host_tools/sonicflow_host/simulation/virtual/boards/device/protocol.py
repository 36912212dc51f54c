"""The messages between a virtual microcontroller and the host, which holds its wiring.

The microcontroller speaks first: a REQUEST header, then its data. For the kinds marked "->" it
waits for a REPLY header and its data. Its time passes freely only within what WAIT has granted.
"""

REQUEST = "<BBHI"  # kind, argument, length of the data, microseconds since the last request
REPLY = "<IH"  # value, length of the data
WAIT_ASK = "<IH"  # microseconds wanted, room for USB bytes
# The USB port's DTR, the computer's USB_ state, whether a profile is wanted, and a count of USB
# bytes. Those bytes follow, and then the UART's.
WAIT_NEWS = "<BBBH"
WAIT_NEWS_BYTES = 5

FULL_DUTY = 65535
PULSE_MASK = 0x3FFFFFFF
LOW, HIGH, FLOATING = 0, 1, 2
I2C_NO_ANSWER, I2C_ACKNOWLEDGED, I2C_STUCK = 0, 1, 2
USB_READING, USB_NOT_READING, USB_SUSPENDED = 0, 1, 2
POWER_ON, WATCHDOG_TIMEOUT, RESET_REQUEST = 0, 1, 2  # as the RP2040's WATCHDOG_REASON reads

WAIT = 0  # WAIT_ASK -> microseconds granted, WAIT_NEWS
PIN_WRITE = 1  # argument: pin; data: level
PIN_READ = 2  # data: pins -> data: their levels
ADC_READ = 3  # argument: pin -> 12-bit code
SPI_TRANSFER = 4  # data -> data
I2C_START = 5  # argument: address * 2 + reading -> one of the I2C_ answers above
I2C_WRITE = 6  # data
I2C_READ = 7  # data: count ("<H") -> data
I2C_STOP = 8
USB_WRITE = 9  # data
UART_WRITE = 10  # data: microseconds a character ("<I"), then the characters
FLASH_ERASE = 11  # data: offset of one block ("<I") -> microseconds busy
FLASH_PROGRAM = 12  # data: offset ("<I"), then the bytes -> microseconds busy
WATCHDOG_FEED = 13  # data: microseconds until it bites ("<I"). The emulated Pico has its own.
RESET = 14  # argument: the reason
PWM_WRITE = 15  # argument: pin; data: duty, of FULL_DUTY ("<I")
PULSE_READ = 16  # argument: pin -> its rising edges so far, within PULSE_MASK
CLOCK = 17  # data: the system clock in Hz and the core's voltage in mV ("<IH")
PROFILE = 18  # data: for each instruction, its address, cycles and flash cache misses ("<III")
