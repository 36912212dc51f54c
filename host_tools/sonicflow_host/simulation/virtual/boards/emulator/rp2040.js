// The Pico's chip, on rp2040js. Sections are those of the RP2040 datasheet.
'use strict';
const fs = require('node:fs');
const library = require('rp2040js');
const { fault, watchFaults } = require('./faults');
const { FlashCache } = require('./flash_cache');
const { thumbRunner } = require('./thumb');

const FLASH_ADDRESS = 0x10000000;
const [PIN_FUNCTIONS, PWM, TIMER, WATCHDOG, REGULATOR] = [
  0x40014, 0x40050, 0x40054, 0x40058, 0x40064,
];
const FUNCTION_TABLE_POINTER = 0x14; // 2.8.3
const [VREG, VREG_AT_RESET, VREG_IN_REGULATION] = [0x00, 0xb1, 1 << 12]; // 2.10.6

function makeChip(settings) {
  const mcu = new library.RP2040();
  const { core, clock, peripherals } = mcu;
  mcu.loadBootrom(new Uint32Array(Uint8Array.from(fs.readFileSync(settings.bootrom)).buffer));
  core.PC = FLASH_ADDRESS;
  const cache = settings.cache_model ? new FlashCache() : null;
  const runCommonInstructions = thumbRunner(mcu, cache);
  const xip = watchFaults(mcu);
  let vreg = VREG_AT_RESET;

  function pass(cycles) {
    clock.tick((cycles * 1e9) / mcu.clkSys);
    return cycles;
  }

  return {
    library,
    mcu,
    core,
    cache,
    xip,
    registers: core.registers,
    timer: peripherals[TIMER],
    watchdog: peripherals[WATCHDOG],
    pinFunctions: peripherals[PIN_FUNCTIONS],
    pwmAddress: PWM,

    /** Runs for at least one instruction, and starts none after `budget` cycles. Gives the cycles. */
    execute(budget) {
      if (core.interruptsUpdated) core.checkForInterrupts();
      const cycles = xip.on ? pass(runCommonInstructions(budget)) : 0; // it does not watch XIP
      return cycles < budget ? cycles + pass(core.executeInstruction()) : cycles;
    },

    /** The address of the boot ROM's routine with this two-letter code. */
    romRoutine(code) {
      const rom = new Uint16Array(mcu.bootrom.buffer);
      const wanted = Buffer.from(code).readUInt16LE();
      let entry = rom[FUNCTION_TABLE_POINTER / 2] / 2;
      while (rom[entry] !== wanted) entry += 2;
      return rom[entry + 1];
    },

    /** The library only logs an opcode that it does not know. */
    warn(_, message) {
      if (message.startsWith('Opcode')) fault(core, `undefined ${message.toLowerCase()}`);
    },

    watchBreakpoints: (listener) => (mcu.onBreak = listener),

    coreMillivolts: () => Math.max(800, 550 + 50 * ((vreg >> 4) & 15)),

    /** `listener` hears of each change to the system clock or the core's voltage. */
    watchClock(listener) {
      mcu.addClockListener(listener);
      const regulator = peripherals[REGULATOR];
      regulator.readUint32 = (offset) => (offset === VREG ? vreg | VREG_IN_REGULATION : 0xffffffff);
      regulator.writeUint32 = (offset, value) => {
        if (offset !== VREG) return;
        vreg = value & 0xf3;
        listener();
      };
    },
  };
}

module.exports = { makeChip };
