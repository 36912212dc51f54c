// Joins the emulated pins, ADC, SPI and I2C to the host's wiring.
'use strict';

const SIO_GPIO_IN = 0x004;
const READABLE_FUNCTIONS = [3, 5]; // I2C and SIO
const FIRST_ADC_PIN = 26;
const I2C_TX_EMPTY = 1 << 4;
const I2C_ENABLE = 0x6c;
const I2C_IDLE = 0;

function attachPins({ library: { GPIOPinState }, mcu, link, protocol }) {
  const levels = { [GPIOPinState.Low]: protocol.LOW, [GPIOPinState.High]: protocol.HIGH };
  for (const pin of mcu.gpio) {
    pin.checkForUpdates(); // settles the state that listeners are compared with
    pin.addListener((state) =>
      link.tell(protocol.PIN_WRITE, pin.index, [levels[state] ?? protocol.FLOATING]),
    );
  }
  // An input is looked up when the program reads it, so edges raise no interrupts.
  const read = mcu.sio.readUint32.bind(mcu.sio);
  mcu.sio.readUint32 = (offset, core) => {
    if (offset === SIO_GPIO_IN) {
      const pins = mcu.gpio.filter((pin) => READABLE_FUNCTIONS.includes(pin.functionSelect));
      const seen = link.ask(
        protocol.PIN_READ,
        0,
        pins.map((pin) => pin.index),
      ).data;
      pins.forEach((pin, index) => {
        if (pin.outputEnable) pin.rawInputValue = pin.outputValue;
        else if (seen[index] === protocol.FLOATING) pin.rawInputValue = pin.pullupEnabled;
        else pin.rawInputValue = seen[index] === protocol.HIGH;
      });
    }
    return read(offset, core);
  };
}

function attachAdc({ mcu, link, protocol }) {
  const convert = mcu.adc.onADCRead;
  mcu.adc.onADCRead = (channel) => {
    mcu.adc.channelValues[channel] = link.ask(protocol.ADC_READ, FIRST_ADC_PIN + channel).value;
    convert(channel);
  };
}

function attachSpi({ mcu, link, protocol }) {
  for (const spi of mcu.spi) {
    let received = 0;
    // An answer that came at once would hang the DMA that long transfers use.
    const byteDone = mcu.clock.createAlarm(() => spi.completeTransmit(received));
    spi.onTransmit = (byte) => {
      [received] = link.ask(protocol.SPI_TRANSFER, 0, [byte]).data;
      byteDone.schedule(Math.round(8e9 / spi.clockFrequency));
    };
  }
}

function attachI2c({ library: { I2CMode }, mcu, link, protocol, stall }) {
  for (const i2c of mcu.i2c) {
    // The SDK waits for each byte, so the time on the bus can be charged to the processor.
    const clockByte = () => stall((9 * (i2c.sclHighPeriod + i2c.sclLowPeriod) * 1e9) / mcu.clkSys);
    // On a stuck bus a transfer never ends. The SDK gives up, and disables the block for the next.
    let stuck = false;
    const write = i2c.writeUint32.bind(i2c);
    i2c.writeUint32 = (offset, value) => {
      if (stuck && offset === I2C_ENABLE) [stuck, i2c.busy, i2c.state] = [false, false, I2C_IDLE];
      write(offset, value);
    };
    i2c.onConnect = (address, mode) => {
      clockByte();
      const answer = link.ask(protocol.I2C_START, 2 * address + (mode === I2CMode.Read)).value;
      stuck = answer === protocol.I2C_STUCK;
      if (stuck) return;
      const acknowledged = answer === protocol.I2C_ACKNOWLEDGED;
      i2c.completeConnect(acknowledged);
      if (!acknowledged) i2c.setInterrupts(I2C_TX_EMPTY); // an abort empties the FIFO
    };
    i2c.onWriteByte = (byte) => {
      clockByte();
      link.tell(protocol.I2C_WRITE, 0, [byte]);
      i2c.completeWrite(true);
    };
    i2c.onReadByte = () => {
      clockByte();
      i2c.completeRead(link.ask(protocol.I2C_READ, 0, [1, 0]).data[0]);
    };
    i2c.onStop = () => {
      link.tell(protocol.I2C_STOP);
      i2c.completeStop();
    };
  }
}

function attachBuses(board) {
  for (const attach of [attachPins, attachAdc, attachSpi, attachI2c]) attach(board);
}

module.exports = { attachBuses };
