// The emulators have no flash chip to write to, so the boot ROM's flash routines are answered here.
'use strict';
const { fault } = require('./faults');
const { prefixed } = require('./link');

const BLOCK_BYTES = 4096;
const ROM_END = 0x8000;
const RAM_ADDRESS = 0x20000000;
const STACKED_PC = 24; // in an exception's frame
const BKPT = 0xbe00;
const BX_LR = 0x4770;
// Erase, program, flush the cache, connect the flash, leave XIP and enter it.
const ROUTINES = ['RE', 'RP', 'FC', 'IF', 'EX', 'CX'];

function attachFlash(board, filesystemOffset) {
  const { mcu, core, cache, xip, registers, link, protocol, stall } = board;
  const rom = new Uint16Array(mcu.bootrom.buffer);
  ROUTINES.forEach((code, index) =>
    rom.set([BKPT | (index + 1), BX_LR], board.romRoutine(code) >> 1),
  );

  const write = (kind, offset, bytes) =>
    stall(1000 * link.ask(kind, 0, prefixed(offset - filesystemOffset, bytes)).value);

  board.watchBreakpoints((number) => {
    const [offset, second, third] = registers;
    const routine = ROUTINES[number - 1];
    if (routine === undefined || core.PC >= ROM_END) {
      const caller = mcu.readUint32(registers[13] + STACKED_PC).toString(16);
      fault(core, `a breakpoint or an undefined instruction; if in a fault handler, of 0x${caller}`);
    } else if (routine === 'RE') {
      mcu.flash.fill(0xff, offset, offset + second);
      for (let at = offset; at < offset + second; at += BLOCK_BYTES)
        write(protocol.FLASH_ERASE, at);
    } else if (routine === 'RP') {
      const bytes = mcu.sram.subarray(second - RAM_ADDRESS, second - RAM_ADDRESS + third);
      bytes.forEach((byte, index) => (mcu.flash[offset + index] &= byte));
      write(protocol.FLASH_PROGRAM, offset, bytes);
    } else if (routine === 'FC') {
      cache?.flush();
    } else if (xip && routine !== 'IF') {
      xip.on = routine === 'CX';
    }
  });
}

module.exports = { attachFlash };
