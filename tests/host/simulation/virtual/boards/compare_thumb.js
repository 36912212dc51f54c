// Runs every opcode from seeded states, on thumb.js and on a chip's library. Prints how many it
// compared. Usage: node compare_thumb.js THUMB_JS rp2040js|rp2350js
'use strict';
const assert = require('node:assert');
const { m33Runner, thumbRunner } = require(process.argv[2]);
const { RP2040, RP2350 } = require(process.argv[3]);
const isM33 = process.argv[3] === 'rp2350js';

const RAM = 0x20000000;
const THUMB_STATE = 1 << 24;
const EDGES = [0, 1, 2, 31, 32, 33, 0x7fffffff, 0x80000000, 0xffffffff];
let seed = 1;
const random = () => (seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0);
const below = (limit) => (random() >>> 8) % limit;
const address = () => [RAM + 0x1000, RAM + 0x1000, 0x10001000, 0][below(4)] + 4 * below(256);
const value = () => [random, () => EDGES[below(EDGES.length)], address, address][below(4)]();

function makeChip() {
  const mcu = isM33 ? new RP2350({ coreArch: 'arm' }) : new RP2040();
  const core = isM33 ? mcu.core[0] : mcu.core;
  const [holder, name] = isM33 ? [core.regs, 'xpsr'] : [core, 'APSR'];
  return {
    mcu,
    core,
    registers: isM33 ? core.regs.r : core.registers,
    ram: new DataView(mcu.sram.buffer),
    flags: () => holder[name] >>> 0,
    setFlags: (flags) => (holder[name] = (flags & 0xf0000000) | (isM33 ? THUMB_STATE : 0)),
  };
}

const [ours, theirs] = [makeChip(), makeChip()];
const contents = Uint32Array.from({ length: 0x1000 }, random);
for (const { mcu } of [ours, theirs]) {
  mcu.bootrom.set(contents);
  mcu.flash.set(new Uint8Array(contents.buffer));
  mcu.sram.set(new Uint8Array(contents.buffer));
}
const run = isM33 ? m33Runner(ours.mcu) : thumbRunner(ours.mcu, null);
const state = (chip, cycles) => [cycles, chip.flags(), ...chip.registers].join();
const agree = () =>
  ours.flags() === theirs.flags() && ours.registers.every((r, i) => r === theirs.registers[i]);

let compared = 0;
for (let opcode = 0; opcode < 0x10000; opcode++) {
  if (opcode === 0x47f0) continue; // BLX LR, for which rp2040js writes LR before it reads it
  if (isM33 && opcode >= 0x4140 && opcode < 0x41c0) continue; // ADCS, SBCS: it can miss an overflow
  if (isM33 && opcode >> 7 === 0x1e7) continue; // it takes a BL of nearly 4 MB for a barrier
  const isLoadOrStore = (opcode >= 0x5000 && opcode < 0xa000) || opcode >> 12 === 0xc;
  for (let trial = 0; trial < (opcode >> 11 === 8 ? 40 : 5); trial++) {
    const registers = Array.from({ length: 16 }, isLoadOrStore ? address : value);
    registers[13] = RAM + 0x2000;
    registers[15] = RAM + 0x100 + 2 * below(2);
    const [flags, second] = [random(), 0xf800 | below(0x800)];
    for (const chip of [ours, theirs]) {
      chip.registers.set(registers);
      chip.setFlags(flags);
      chip.ram.setUint32(registers[15] - RAM, opcode | (second << 16), true);
    }
    const cycles = run(1);
    if (cycles === 0) continue;
    const expected = theirs.core.executeInstruction();
    if (isM33) theirs.registers[13] &= ~3; // as the chip does, and rp2350js does not
    if (cycles !== expected || !agree()) {
      const place = `${opcode.toString(16)} from ${registers}`;
      assert.fail(`${place}: ${state(ours, cycles)}, not ${state(theirs, expected)}`);
    }
    compared++;
  }
  if (opcode % 16 === 15) {
    const isSame = Buffer.compare(ours.mcu.sram, theirs.mcu.sram) === 0;
    assert(isSame, `memory after ${opcode.toString(16)}`);
  }
}
console.log(compared);
