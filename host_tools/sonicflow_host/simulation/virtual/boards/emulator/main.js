// One life of an emulated Pico, from reset to reset. The host starts it anew each time.
//
// rp2040.js and rp2350.js each make a `chip`, which hides how their two libraries differ. The
// other files join one kind of peripheral to the host.
'use strict';
const fs = require('node:fs');
const { attachBuses } = require('./buses');
const { attachFlash } = require('./flash');
const { Link } = require('./link');
const { attachPio } = require('./pio');
const { Profile } = require('./profile');
const { attachPwm } = require('./pwm');
const { TimedUart } = require('./uart');
const { UsbHost } = require('./usb');

const TIMERAWL = 0x28;
const SHORTEST_STEP_MICROS = 1000;
const LONGEST_STEP_MICROS = 1000000;

const settings = JSON.parse(process.argv[2]);
const { protocol } = settings;
const ignore = () => {};
const chip = require(`./${settings.chip.toLowerCase()}`).makeChip(settings);
const { mcu, core } = chip;
mcu.logger = { debug: ignore, info: ignore, warn: chip.warn ?? ignore, error: ignore };
const { clock } = mcu;
clock.tick(1000 * settings.start_ticks_us);
const link = new Link(settings, clock);
let stalledNanos = 0;
const board = { ...chip, link, protocol, stall: (nanos) => (stalledNanos += Math.round(nanos)) };

function load() {
  mcu.flash.set(fs.readFileSync(settings.image));
  mcu.flash.set(fs.readFileSync(settings.flash), settings.filesystem_offset);
}

function attachWatchdog() {
  const { watchdog } = chip;
  watchdog.reason = settings.reset_reason;
  watchdog.onWatchdogTrigger = () => link.ask(protocol.RESET, watchdog.reason); // never answered
}

function reportClock() {
  const report = Buffer.alloc(6);
  report.writeUInt32LE(Math.round(mcu.clkSys));
  report.writeUInt16LE(chip.coreMillivolts(), 4);
  link.tell(protocol.CLOCK, 0, report);
}

/** A loop in C that only watches the timer, as the end of sleep_us does, moves in 5 us steps. */
function hurryBusyWaits() {
  const { timer } = chip;
  const read = timer.readUint32.bind(timer);
  let lastNanos = 0;
  let streak = 0;
  timer.readUint32 = (offset) => {
    if (offset === TIMERAWL) {
      streak = clock.nanos - lastNanos < 400 ? streak + 1 : 0;
      if (streak > 8) board.stall(5000);
      lastNanos = clock.nanos + stalledNanos;
    }
    return read(offset);
  };
}

const nanosToAlarm = () => (clock.nextAlarm ? clock.nanosToNextAlarm : Infinity);

function idleNanos() {
  if (stalledNanos > 0) return stalledNanos;
  return core.waiting ? nanosToAlarm() : 0;
}

function runUntil(endNanos, execute) {
  while (clock.nanos < endNanos) {
    if (stalledNanos > 0 || core.waiting) {
      const nanos = Math.min(idleNanos(), endNanos - clock.nanos);
      stalledNanos = Math.max(0, stalledNanos - nanos);
      clock.tick(nanos);
    } else {
      const nanos = Math.min(nanosToAlarm(), endNanos - clock.nanos);
      execute(Math.max(1, Math.ceil((nanos * mcu.clkSys) / 1e9)));
    }
  }
}

load();
attachFlash(board, settings.filesystem_offset);
attachBuses(board);
attachPwm(board);
const playPulses = attachPio(board);
attachWatchdog();
chip.watchClock(reportClock);
hurryBusyWaits();
const uarts = mcu.uart.map((uart) => new TimedUart(board, uart));
const usb = new UsbHost(board);
const profile = new Profile(board);

for (;;) {
  const question = Buffer.alloc(6);
  const wanted = Math.min(Math.max(idleNanos() / 1000, SHORTEST_STEP_MICROS), LONGEST_STEP_MICROS);
  question.writeUInt32LE(Math.ceil(wanted));
  question.writeUInt16LE(usb.room, 4);
  const { value: grantedMicros, data: news } = link.ask(protocol.WAIT, 0, question);
  const [usbOpen, computer, profiling] = news;
  const usbEnd = protocol.WAIT_NEWS_BYTES + news.readUInt16LE(3);
  usb.update(Boolean(usbOpen), computer, news.subarray(protocol.WAIT_NEWS_BYTES, usbEnd));
  for (const uart of uarts) uart.feed(news.subarray(usbEnd));
  if (!profiling) profile.report();
  runUntil(clock.nanos + 1000 * grantedMicros, profiling ? () => profile.step() : chip.execute);
  playPulses();
}
