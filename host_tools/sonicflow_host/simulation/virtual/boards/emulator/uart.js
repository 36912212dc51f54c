// Gives the emulator's UART what it lacks: baud timing, a transmit FIFO and the PL011's interrupts
// (RP2040 datasheet, 4.2.6 and 4.2.8).
'use strict';
const { prefixed } = require('./link');

const [DATA, FIFO_LEVELS] = [0x00, 0x34];
const [BUSY, RX_EMPTY, TX_FULL, RX_FULL, TX_EMPTY] = [1 << 3, 1 << 4, 1 << 5, 1 << 6, 1 << 7];
const [RX_INTERRUPT, TX_INTERRUPT, TIMEOUT_INTERRUPT] = [1 << 4, 1 << 5, 1 << 6];
const [PARITY_ON, TWO_STOP_BITS] = [1 << 1, 1 << 3];
const FIFO_BYTES = 32;
// Bytes wait here for their time on the wire. The rest of a longer burst is lost, as in an overrun.
const QUEUE_BYTES = 2048;
const TRIGGER_LEVELS = [4, 8, 16, 24, 28];

class TimedUart {
  constructor({ mcu, link, protocol }, uart) {
    Object.assign(this, { link, protocol, uart });
    this.levels = 0b010010;
    this.sending = [];
    this.shifting = false;
    this.arriving = [];
    this.sent = mcu.clock.createAlarm(() => this.shiftOut());
    this.arrived = mcu.clock.createAlarm(() => this.shiftIn());
    this.idle = mcu.clock.createAlarm(() => uart.rxFIFO.empty || this.raise(TIMEOUT_INTERRUPT));

    const [read, write] = [uart.readUint32.bind(uart), uart.writeUint32.bind(uart)];
    uart.checkInterrupts = () =>
      mcu.setInterrupt(uart.irq, Boolean(uart.interruptStatus & uart.interruptMask));
    Object.defineProperty(uart, 'flags', { get: () => this.flags() });
    uart.readUint32 = (offset) => {
      if (offset === DATA) return this.pull();
      return offset === FIFO_LEVELS ? this.levels : read(offset);
    };
    uart.writeUint32 = (offset, value) => {
      if (offset === DATA) this.push(value & 0xff);
      else if (offset === FIFO_LEVELS) this.levels = value;
      else write(offset, value);
    };
  }

  get rxLevel() {
    return TRIGGER_LEVELS[(this.levels >> 3) & 7];
  }

  get txLevel() {
    return TRIGGER_LEVELS[this.levels & 7];
  }

  get characterNanos() {
    const { lineCtrlRegister: line, wordLength, baudRate } = this.uart;
    const bits = 2 + wordLength + Boolean(line & PARITY_ON) + Boolean(line & TWO_STOP_BITS);
    return Math.round((bits * 1e9) / baudRate);
  }

  flags() {
    const { rxFIFO } = this.uart;
    return (
      (this.shifting ? BUSY : 0) |
      (this.sending.length === 0 ? TX_EMPTY : 0) |
      (this.sending.length === FIFO_BYTES ? TX_FULL : 0) |
      (rxFIFO.empty ? RX_EMPTY : 0) |
      (rxFIFO.full ? RX_FULL : 0)
    );
  }

  raise(interrupt) {
    this.uart.interruptStatus |= interrupt;
    this.uart.checkInterrupts();
  }

  clear(interrupt) {
    this.uart.interruptStatus &= ~interrupt;
    this.uart.checkInterrupts();
  }

  push(byte) {
    if (this.sending.length < FIFO_BYTES) this.sending.push(byte);
    if (this.sending.length > this.txLevel) this.clear(TX_INTERRUPT);
    if (!this.shifting) this.shiftOut();
  }

  shiftOut() {
    this.shifting = this.sending.length > 0;
    if (!this.shifting) return;
    const micros = Math.floor(this.characterNanos / 1000);
    this.link.tell(this.protocol.UART_WRITE, 0, prefixed(micros, [this.sending.shift()]));
    this.sent.schedule(this.characterNanos);
    if (this.sending.length === this.txLevel) this.raise(TX_INTERRUPT);
  }

  feed(bytes) {
    if (!this.uart.enabled || bytes.length === 0) return;
    if (this.arriving.length === 0) this.arrived.schedule(this.characterNanos);
    this.arriving.push(...bytes.subarray(0, QUEUE_BYTES - this.arriving.length));
  }

  shiftIn() {
    const { rxFIFO, baudRate } = this.uart;
    const byte = this.arriving.shift();
    if (!rxFIFO.full) rxFIFO.push(byte);
    if (rxFIFO.itemCount >= this.rxLevel) this.raise(RX_INTERRUPT);
    this.idle.schedule(Math.round(32e9 / baudRate));
    if (this.arriving.length > 0) this.arrived.schedule(this.characterNanos);
  }

  pull() {
    const { rxFIFO } = this.uart;
    const byte = rxFIFO.pull();
    if (rxFIFO.itemCount < this.rxLevel) this.clear(RX_INTERRUPT);
    if (rxFIFO.empty) this.clear(TIMEOUT_INTERRUPT);
    return byte;
  }
}

module.exports = { TimedUart };
