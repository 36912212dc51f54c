// A faster way through the Cortex-M0+ instructions that touch only registers and memory (ARMv6-M
// Architecture Reference Manual, A5.2). It stops before any other, which the chip's library then
// executes. The Cortex-M33 has the same instructions. Results and cycle counts are those of the
// libraries, and a test holds them together.
'use strict';

const [SP, LR, PC] = [13, 14, 15];
const [ROM, FLASH, RAM] = [0, 1, 2]; // the top four bits of an address
const [STR, STRH, STRB, LDRSB, LDR, LDRH, LDRB, LDRSH] = [0, 1, 2, 3, 4, 5, 6, 7]; // as encoded
// For each of those in turn, from the right: the two low bits of its address that must be zero.
const LOW_BITS = 0b01_00_01_11_00_00_01_11;
const SIO = 0xd0000000 | 0;
const SIO_PAST_PINS = 0x50; // the divider and the spin locks, which do not depend on the time

/** Returns `run(budget)`, which gives the cycles used: fewer than `budget` if it had to stop. */
function thumbRunner(mcu, cache, m33Core = null) {
  const [core, sio, callCycles] = m33Core ? [m33Core, null, 3] : [mcu.core, mcu.sio, 2];
  const { flash16 } = mcu;
  const [ram, flash] = [new DataView(mcu.sram.buffer), new DataView(mcu.flash.buffer)];
  const r = new Int32Array(core.registers.buffer);
  const rom = new DataView(mcu.bootrom.buffer);
  const rom16 = new Uint16Array(mcu.bootrom.buffer);
  const ram16 = new Uint16Array(mcu.sram.buffer);
  const ramBytes = mcu.sram.length;

  /** The offset into RAM of as many words as a push, pop, LDM or STM can move, or else -1. */
  const blockAt = (address) =>
    (address - (RAM << 28)) >>> 0 < ramBytes - 36 && !(address & 3) ? address & 0xfffff : -1;

  return function run(budget) {
    let pc = r[PC] & ~1;
    let cycles = 0;
    // N is the sign of `negative`, Z is `nonzero === 0`, and V is the sign of `overflow`.
    let negative = core.N ? -1 : 0;
    let nonzero = core.Z ? 0 : 1;
    let carry = core.C ? 1 : 0;
    let overflow = core.V ? -1 : 0;

    instructions: while (cycles < budget) {
      let op = 0;
      if (pc >> 28 === FLASH) {
        if (cache !== null) cycles += cache.read(pc);
        op = flash16[(pc & 0xffffff) >> 1];
      } else if (pc >> 28 === RAM) op = ram16[(pc & 0xffffff) >> 1];
      else if (pc >> 14 === ROM) op = rom16[pc >> 1];
      else break;

      let target = op & 7; // the register that takes the result; -1 for a comparison
      let a = r[(op >> 3) & 7];
      let b = 0;
      let carryIn = 0;
      let access = LDR;

      // Each case leaves by the label after which its work is finished.
      done: {
        logic: {
          sum: {
            memory: switch (op >> 11) {
              case 0x00: // LSLS immediate
                b = (op >> 6) & 31;
                if (b) carry = (a >>> (32 - b)) & 1;
                a <<= b;
                break logic;
              case 0x01: // LSRS immediate, where 0 means 32
                b = ((op >> 6) - 1) & 31;
                carry = (a >>> b) & 1;
                a = (a >>> b) >>> 1;
                break logic;
              case 0x02: // ASRS immediate
                b = ((op >> 6) - 1) & 31;
                carry = (a >> b) & 1;
                a = (a >> b) >> 1;
                break logic;
              case 0x03: // ADDS and SUBS, of a register or three bits
                carryIn = (op >> 9) & 1;
                b = (op & 0x400 ? (op >> 6) & 7 : r[(op >> 6) & 7]) ^ -carryIn;
                break sum;
              case 0x04: // MOVS immediate
                target = (op >> 8) & 7;
                a = op & 0xff;
                break logic;
              case 0x05: // CMP immediate
                target = -1;
                a = r[(op >> 8) & 7];
                b = ~(op & 0xff);
                carryIn = 1;
                break sum;
              case 0x06: // ADDS immediate
              case 0x07: // SUBS immediate
                target = (op >> 8) & 7;
                a = r[target];
                carryIn = (op >> 11) & 1;
                b = (op & 0xff) ^ -carryIn;
                break sum;
              case 0x08:
                if (op & 0x400) {
                  target |= (op >> 4) & 8;
                  const source = (op >> 3) & 15;
                  b = r[source];
                  if (source === PC) break instructions;
                  if ((op & 0x300) === 0x300) {
                    if (b < 0 || op & 7) break instructions; // the end of an exception, or undefined
                    if (op & 0x80) r[LR] = pc + 3; // BLX, else BX
                    pc = (b & ~1) - 2;
                    cycles++;
                  } else if ((op & 0x300) === 0x100) {
                    if (target === PC) break instructions;
                    a = r[target]; // CMP
                    b = ~b;
                    carryIn = 1;
                    target = -1;
                    break sum;
                  } else if (target === PC) {
                    pc = ((op & 0x200 ? b : pc + 4 + b) & ~1) - 2;
                    cycles++;
                  } else {
                    r[target] = (op & 0x200 ? b : r[target] + b) & (target === SP ? ~3 : -1); // MOV, ADD
                  }
                  break done;
                }
                b = a;
                a = r[target];
                switch ((op >> 6) & 15) {
                  case 0x0: // ANDS
                    a &= b;
                    break logic;
                  case 0x1: // EORS
                    a ^= b;
                    break logic;
                  case 0x2: // LSLS
                    if ((b &= 0xff) > 31) break instructions;
                    if (b) carry = (a >>> (32 - b)) & 1;
                    a <<= b;
                    break logic;
                  case 0x3: // LSRS
                  case 0x4: // ASRS
                    if ((b &= 0xff) > 31) break instructions;
                    if (b) carry = (a >> (b - 1)) & 1;
                    a = op & 0x100 ? a >> b : (a >>> b) | 0;
                    break logic;
                  case 0x5: // ADCS
                    carryIn = carry;
                    break sum;
                  case 0x6: // SBCS
                    b = ~b;
                    carryIn = carry;
                    break sum;
                  case 0x8: // TST
                    negative = nonzero = a & b;
                    break done;
                  case 0x9: // NEGS
                    a = ~b;
                    b = 1;
                    break sum;
                  case 0xa: // CMP
                    b = ~b;
                    carryIn = 1;
                    target = -1;
                    break sum;
                  case 0xb: // CMN
                    target = -1;
                    break sum;
                  case 0xc: // ORRS
                    a |= b;
                    break logic;
                  case 0xd: // MULS
                    a = Math.imul(a, b);
                    break logic;
                  case 0xe: // BICS
                    a &= ~b;
                    break logic;
                  case 0xf: // MVNS
                    a = ~b;
                    break logic;
                  default:
                    break instructions;
                }
              case 0x09: // LDR literal
                target = (op >> 8) & 7;
                a = ((pc + 4) & ~3) + 4 * (op & 0xff);
                break memory;
              case 0x0a: // loads and stores with a register offset
              case 0x0b:
                access = (op >> 9) & 7;
                a = (a + r[(op >> 6) & 7]) | 0;
                break memory;
              case 0x0c:
              case 0x0d:
                access = op & 0x800 ? LDR : STR;
                a = (a + ((op >> 4) & 0x7c)) | 0;
                break memory;
              case 0x0e:
              case 0x0f:
                access = op & 0x800 ? LDRB : STRB;
                a = (a + ((op >> 6) & 31)) | 0;
                break memory;
              case 0x10:
              case 0x11:
                access = op & 0x800 ? LDRH : STRH;
                a = (a + ((op >> 5) & 0x3e)) | 0;
                break memory;
              case 0x12:
              case 0x13:
                access = op & 0x800 ? LDR : STR;
                target = (op >> 8) & 7;
                a = (r[SP] + 4 * (op & 0xff)) | 0;
                break memory;
              case 0x14: // ADR
              case 0x15: // ADD to SP, into a register
                r[(op >> 8) & 7] = (op & 0x800 ? r[SP] : (pc + 4) & ~3) + 4 * (op & 0xff);
                break done;
              case 0x16:
                if (op >> 8 === 0xb0) r[SP] += (op & 0x80 ? -4 : 4) * (op & 0x7f);
                else if (op >> 8 === 0xb2) {
                  b = op & 0x40 ? 24 : 16; // SXTH, SXTB, UXTH and UXTB
                  r[target] = op & 0x80 ? (a << b) >>> b : (a << b) >> b;
                } else if (op >> 9 === 0x5a && (a = blockAt(r[SP] - 36)) >= 0) {
                  a += 36; // PUSH
                  if (op & 0x100) ram.setInt32((a -= 4), r[LR], true);
                  for (b = op & 0xff; b; b ^= 1 << target, cycles++) {
                    target = 31 - Math.clz32(b);
                    ram.setInt32((a -= 4), r[target], true);
                  }
                  r[SP] = (RAM << 28) + a;
                } else break instructions;
                break done;
              case 0x17: // POP
                if (op >> 9 !== 0x5e || (a = blockAt(r[SP])) < 0) break instructions;
                if (op & 0x100 && core.IPSR) break instructions; // it may end an exception
                for (b = op & 0xff; b; b &= b - 1, a += 4, cycles++) {
                  r[31 - Math.clz32(b & -b)] = ram.getInt32(a, true);
                }
                if (op & 0x100) {
                  pc = (ram.getInt32(a, true) & ~1) - 2;
                  a += 4;
                  cycles += 2;
                }
                r[SP] = (RAM << 28) + a;
                break done;
              case 0x18: // STMIA
              case 0x19: {
                // LDMIA
                const base = (op >> 8) & 7;
                let address = r[base];
                const fromFlash = op & 0x800 && address >> 24 === FLASH << 4 && !(address & 3);
                if (!fromFlash && blockAt(address) < 0) break instructions;
                for (b = op & 0xff; b; b &= b - 1, address += 4, cycles++) {
                  target = 31 - Math.clz32(b & -b);
                  if (fromFlash && cache !== null) cycles += cache.read(address);
                  if (fromFlash) r[target] = flash.getInt32(address & 0xffffff, true);
                  else if (op & 0x800) r[target] = ram.getInt32(address & 0xffffff, true);
                  else ram.setInt32(address & 0xffffff, r[target], true);
                }
                if (!(op & (1 << base))) r[base] = address;
                break done;
              }
              case 0x1a: // B with a condition. Each odd condition is the opposite of the one before.
              case 0x1b: {
                let holds = false;
                switch ((op >> 9) & 7) {
                  case 0:
                    holds = nonzero === 0;
                    break;
                  case 1:
                    holds = carry === 1;
                    break;
                  case 2:
                    holds = negative < 0;
                    break;
                  case 3:
                    holds = overflow < 0;
                    break;
                  case 4:
                    holds = carry === 1 && nonzero !== 0;
                    break;
                  case 5:
                    holds = (negative ^ overflow) >= 0;
                    break;
                  case 6:
                    holds = (negative ^ overflow) >= 0 && nonzero !== 0;
                    break;
                  default:
                    break instructions;
                }
                if (op & 0x100 ? !holds : holds) {
                  pc = (pc + 2 + ((op << 24) >> 23)) | 0;
                  cycles++;
                }
                break done;
              }
              case 0x1c: // B
                pc = (pc + 2 + ((op << 21) >> 20)) | 0;
                cycles++;
                break done;
              case 0x1e: // BL, within the 4 MB that its first form reaches
                if (pc >> 28 === FLASH && cache !== null) cycles += cache.read(pc + 2);
                b =
                  pc >> 28 === FLASH ? flash16[((pc & 0xffffff) >> 1) + 1] : mcu.readUint16(pc + 2);
                if (b >> 11 !== 0x1f) break instructions;
                r[LR] = pc + 5;
                pc = (pc + 2 + ((op << 21) >> 9) + 2 * (b & 0x7ff)) | 0;
                cycles += callCycles;
                break done;
              default:
                break instructions;
            }

            // A load or a store, at the address `a`.
            if (a & (LOW_BITS >> (2 * access)) & 3) break instructions; // unaligned: see faults.js
            const offset = a & 0xfffffff;
            let view = ram;
            if (a >> 28 !== RAM || offset > ramBytes - 4) {
              if (sio && a >> 9 === SIO >> 9 && offset >= SIO_PAST_PINS && (access & 3) === 0) {
                if (access === LDR) r[target] = sio.readUint32(offset);
                else sio.writeUint32(offset, r[target] >>> 0);
                break done;
              }
              if (access < LDRSB) break instructions;
              if (a >> 24 === FLASH << 4) {
                if (cache !== null) cycles += cache.read(a);
                view = flash;
              } else if (a >> 14 === ROM) view = rom;
              else break instructions;
            }
            cycles++;
            if (access === LDR) r[target] = view.getInt32(offset, true);
            else if (access === STR) ram.setInt32(offset, r[target], true);
            else if (access === LDRB) r[target] = view.getUint8(offset);
            else if (access === LDRH) r[target] = view.getUint16(offset, true);
            else if (access === STRB) ram.setUint8(offset, r[target]);
            else if (access === STRH) ram.setUint16(offset, r[target], true);
            else if (access === LDRSB) r[target] = view.getInt8(offset);
            else r[target] = view.getInt16(offset, true);
            break done;
          }

          // a + b + carryIn. To subtract, `b` was inverted.
          negative = nonzero = (a + b + carryIn) | 0;
          carry = ((a & b) | ((a | b) & ~nonzero)) >>> 31;
          overflow = (a ^ nonzero) & (b ^ nonzero);
          if (target >= 0) r[target] = nonzero;
          break done;
        }

        // The result `a` sets N and Z.
        r[target] = negative = nonzero = a;
      }
      pc = (pc + 2) | 0;
      cycles++;
    }

    r[PC] = pc;
    core.N = negative < 0;
    core.Z = nonzero === 0;
    core.C = carry === 1;
    core.V = overflow < 0;
    return cycles;
  };
}

/** The same for rp2350js, which keeps the flags elsewhere. Do not call it within an IT block. */
function m33Runner(mcu) {
  const { regs } = mcu.core[0];
  const flags = { registers: regs.r, N: false, Z: false, C: false, V: false, IPSR: 0 };
  const run = thumbRunner(mcu, null, flags);
  return (budget) => {
    const status = regs.xpsr | 0;
    flags.N = status < 0;
    flags.Z = status << 1 < 0;
    flags.C = status << 2 < 0;
    flags.V = status << 3 < 0;
    flags.IPSR = status & 0x1ff;
    const cycles = run(budget);
    const { N, Z, C, V } = flags;
    regs.xpsr = (status & 0x0fffffff) | (N << 31) | (Z << 30) | (C << 29) | (V << 28);
    return cycles;
  };
}

module.exports = { m33Runner, thumbRunner };
