// The Pico 2's chip, on rp2350js, with one Arm core. Sections are those of the RP2350 datasheet.
'use strict';
const path = require('node:path');
const library = require('rp2350js');
const coprocessors = require('./coprocessors');
const { makeFpu } = require('./fpu');
const { m33Runner } = require('./thumb');

const [CLOCKS, PIN_FUNCTIONS, SYSTEM_PLL] = [0x40010, 0x40028, 0x40050];
const [PWM, TIMER, POWER_MANAGER] = [0x400a8, 0x400b0, 0x40100];
const [CLK_SYS_CTRL, CLK_PERI_CTRL] = [0x3c, 0x48]; // 8.1
const [CRYSTAL_HZ, USB_PLL_HZ] = [12e6, 48e6];
const [VREG, VREG_AT_RESET] = [0x0c, 0xb0]; // 6.4
const [FIFO_ST, FIFO_RD, FIFO_HAS_DATA] = [0x50, 0x58, 1]; // 3.1.11
const [POWER_STATES, FRCE_OFF] = [0x40018, 0x04]; // 7.4
const ROM_TABLE_POINTER = 0x14; // 5.4.1
const ARM_SECURE_FUNCTION = 4;

const internal = (name) => require(path.join(path.dirname(require.resolve('rp2350js')), name));
const countBits = (word) => (word ? 1 + countBits(word & (word - 1)) : 0);

function replaceCoprocessors(core) {
  const fpu = makeFpu(core);
  internal('cortex-m33/execute-fpu').fpuExecute = (_, first, second) => fpu(first, second);
  const others = internal('cortex-m33/coprocessor');
  const byNumber = { 0: coprocessors.gpio, 4: coprocessors.doubles, 7: others.coprocessorExecute };
  others.coprocessorExecute = (_, first, second) =>
    byNumber[(second >> 8) & 15]?.(core, first, second) ?? -1;
}

/** rp2350js forgets an interrupt once it is taken. On the chip it returns while its cause lasts. */
function holdInterrupts(mcu, core) {
  const raised = new Set();
  mcu.setInterrupt = (irq, level) => {
    if (level) raised.add(irq);
    else raised.delete(irq);
    core.setInterrupt(irq, level);
    // An interrupt ends a sleep even while it is masked.
    if (level && core.regs.primask) core.waiting = false;
  };
  const leave = core.exceptionReturn.bind(core);
  core.exceptionReturn = (how) => {
    leave(how);
    for (const irq of raised) core.setInterrupt(irq, true);
  };
}

/** Makes a register that rp2350js lacks read as it was last written. */
function remember(peripheral, register) {
  const [read, write] = [
    peripheral.readUint32.bind(peripheral),
    peripheral.writeUint32.bind(peripheral),
  ];
  let held = 0;
  peripheral.readUint32 = (offset) => (offset === register ? held : read(offset));
  peripheral.writeUint32 = (offset, value) =>
    offset === register ? (held = value) : write(offset, value);
}

/** The second core does not run, but a soft reset waits for it to say that it has stopped. */
function answerForSecondCore({ sio, peripherals }) {
  remember(peripherals[POWER_STATES], FRCE_OFF);
  const read = sio.readUint32.bind(sio);
  sio.readUint32 = (offset, core) =>
    offset === FIFO_ST ? FIFO_HAS_DATA : offset === FIFO_RD ? 0 : read(offset, core);
}

function makeChip() {
  const mcu = new library.RP2350({ coreArch: 'arm' });
  const { clock, peripherals, watchdog } = mcu;
  const [core] = mcu.core;
  const { regs: powerRegisters } = peripherals[POWER_MANAGER];
  powerRegisters[VREG / 4] = VREG_AT_RESET;
  watchdog.timer.frequency = 1e6; // rp2350js keeps the RP2040's erratum of two counts a tick
  replaceCoprocessors(core);
  holdInterrupts(mcu, core);
  answerForSecondCore(mcu);
  const runCommonInstructions = m33Runner(mcu);

  function pass(cycles) {
    clock.tick((cycles * 1e9) / mcu.clkSys);
    return cycles;
  }

  function afterWrites(peripheral, listener) {
    const write = peripheral.writeUint32.bind(peripheral);
    peripheral.writeUint32 = (offset, value) => {
      write(offset, value);
      listener(offset, value);
    };
  }

  return {
    library,
    mcu,
    core,
    cache: null,
    registers: core.regs.r,
    timer: peripherals[TIMER],
    watchdog,
    pinFunctions: peripherals[PIN_FUNCTIONS],
    pwmAddress: PWM,

    // These four are described in rp2040.js.
    execute(budget) {
      const isPlain = !core.interruptsUpdated && core.regs.itState === 0;
      const cycles = isPlain ? pass(runCommonInstructions(budget)) : 0;
      return cycles < budget ? cycles + pass(core.executeInstruction()) : cycles;
    },

    romRoutine(code) {
      // An entry has the code, a word of flags, and one address for each flag that is set.
      const rom = new Uint16Array(mcu.bootrom.buffer);
      const wanted = Buffer.from(code).readUInt16LE();
      let entry = rom[ROM_TABLE_POINTER / 2] / 2;
      while (rom[entry] !== wanted || !(rom[entry + 1] & ARM_SECURE_FUNCTION)) {
        entry += 2 + countBits(rom[entry + 1]);
      }
      return rom[entry + 2 + countBits(rom[entry + 1] & (ARM_SECURE_FUNCTION - 1))];
    },

    watchBreakpoints: (listener) => (core.onBreak = listener),

    watchClock(listener) {
      remember(peripherals[CLOCKS], CLK_PERI_CTRL);
      afterWrites(peripherals[CLOCKS], (offset, value) => {
        const pllHz = peripherals[SYSTEM_PLL].foutpostdiv;
        if (offset === CLK_SYS_CTRL) {
          const hz = value & 1 ? [pllHz, USB_PLL_HZ][(value >> 5) & 7] : CRYSTAL_HZ;
          if (hz >= CRYSTAL_HZ && hz !== mcu.clkSys) {
            mcu.clkSys = hz;
            listener();
          }
        }
        const source = (peripherals[CLOCKS].readUint32(CLK_PERI_CTRL) >> 5) & 7;
        mcu.clkPeri = [mcu.clkSys, pllHz, USB_PLL_HZ][source] ?? CRYSTAL_HZ;
      });
      afterWrites(peripherals[POWER_MANAGER], (offset) => offset === VREG && listener());
    },

    coreMillivolts: () => 550 + 50 * ((powerRegisters[VREG / 4] >> 4) & 15),
  };
}

module.exports = { makeChip };
