// Stops the emulated RP2040 where a real one would fault or read nonsense, and rp2040js goes on.
'use strict';

const [SSI, SSI_ENABLE] = [0x18000, 0x08]; // the flash's interface (RP2040 datasheet, 4.10.13)
const isFlash = (address) => address >>> 26 === 0x10000000 >>> 26; // in any of its four aliases

/** Ends the emulator. The host shows the message. */
function fault(core, what) {
  console.error(`The processor faulted near 0x${core.PC.toString(16)}: ${what}.`);
  process.exit(1);
}

/** Returns the state of execute-in-place (XIP), which the boot ROM's flash routines switch. */
function watchFaults(mcu) {
  const { core } = mcu;
  const xip = { on: true };
  for (const bits of [8, 16, 32]) {
    for (const method of [`readUint${bits}`, `writeUint${bits}`]) {
      const access = mcu[method].bind(mcu);
      mcu[method] = (address, value) => {
        const unaligned = address & (bits / 8 - 1);
        if (unaligned || (!xip.on && isFlash(address))) {
          const cause = unaligned ? `an unaligned ${bits}-bit access` : 'XIP is off for an access';
          fault(core, `${cause} to 0x${(address >>> 0).toString(16)}`);
        }
        return access(address, value);
      };
    }
  }
  // After a write to the flash, the second-stage boot loader starts XIP again.
  const ssi = mcu.peripherals[SSI];
  const write = ssi.writeUint32.bind(ssi);
  ssi.writeUint32 = (offset, value) => {
    if (offset === SSI_ENABLE && value) xip.on = true;
    write(offset, value);
  };
  return xip;
}

module.exports = { fault, watchFaults };
