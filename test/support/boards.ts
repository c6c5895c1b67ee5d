// Three boards that speak the wire protocol on emulated time, behind one face: the Uno, the C core on this computer, and
// the Node board. Each has `sense`, `outputs` and `restart` beside what an `EmulatedLine` needs.
import { execFileSync, spawn } from 'node:child_process';
import { closeSync, existsSync, mkdtempSync, openSync, readSync, rmSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { EEPROMMemoryBackend } from 'avr8js';
import { afterAll, onTestFinished } from 'vitest';
import { buildTable } from '../../codegen/index.js';
import { Bridge } from '../../hil/emulators/bridge.js';
import { EmulatedLine } from '../../hil/emulators/emulated-line.js';
import { EmulatedUno } from '../../hil/emulators/emulated-uno.js';
import { readHeader, readWiring } from '../../runtime/index.js';
import { design, parseProblem } from '../../src/index.js';
import { BoardClient, NodeBoard, pushTable, unoImage } from '../../targets/index.js';
import { pause } from '../../targets/protocol/link.js';
import { slipDecoder, slipEncode } from '../../targets/protocol/slip.js';
import { root, spring } from './workspace.js';

const scratch = mkdtempSync(join(tmpdir(), 'minloop-boards-'));
afterAll(() => rmSync(scratch, { recursive: true }));
let made = 0;

export const tableOf = (content, options = {}) =>
  buildTable(design(parseProblem(content), { starts: 0 }), options).bytes;

/** A steady compensator for the spring, on wiring that stays the same whatever its weight R. */
export const steady = (R, changes = {}, options = {}) =>
  tableOf(
    spring({
      horizon: 'infinite',
      cost: { ...spring().cost, R },
      outputs: [{ range: [-4, 4] }],
      inputs: [{ fullScale: 20 }],
      ...changes,
    }),
    options,
  );

/** A first-order lag that is held at a setpoint, with an integrator. */
export const heater = (R, changes = {}) => ({
  plant: { time: 'continuous', A: -2, B: 20, C: 1 },
  noise: { V: 1, W: 0.01 },
  cost: { Q: 1, R },
  sampling: { period: 0.01 },
  horizon: 'infinite',
  outputs: [{ name: 'heat', range: [0, 100], setpoint: 40, integral: 0.3 }],
  inputs: [{ name: 'power', fullScale: 12 }],
  ...changes,
});

export class UnoMachine {
  changes = [];
  readings = [];

  constructor(table, image = unoImage(table)) {
    Object.assign(this, { image, wiring: readWiring(table), milliseconds: 0 });
    this.restart(new Uint8Array(1024).fill(0xff));
  }

  get storage() {
    return this.eeprom.memory.slice();
  }

  restart(storage = this.storage) {
    const eeprom = (this.eeprom = new EEPROMMemoryBackend(1024));
    eeprom.memory.set(storage);
    const note = (address) => this.changes.push([address, eeprom.memory[address]]);
    this.uno = new EmulatedUno(this.image, {
      readMemory: (address) => eeprom.readMemory(address),
      eraseMemory: (address) => (eeprom.eraseMemory(address), note(address)),
      writeMemory: (address, value) => (eeprom.writeMemory(address, value), note(address)),
    });
    this.bridges = this.wiring.actuators.map((actuator) => new Bridge(this.uno, actuator));
    this.uno.analogInput = (k) => {
      const [low, high] = this.wiring.sensors[k]?.range ?? [0, 1];
      return ((this.readings[k] ?? 0) - low) / (high - low);
    };
  }

  takeChanges = () => this.changes.splice(0);
  sense = (readings) => (this.readings = readings);
  outputs = () => this.bridges.map(({ command }) => command);
  write = (bytes) => this.uno.write(bytes);
  read = () => this.uno.read();

  advance(milliseconds) {
    this.milliseconds += milliseconds;
    this.uno.advance(milliseconds);
  }
}

export class NativeMachine {
  milliseconds = 0;
  sent = [];

  constructor(table) {
    const format = readHeader(table).format.toUpperCase();
    const program = join(scratch, format);
    const flags = `-std=c99 -O1 -Wall -Wextra -pedantic -Werror -fsanitize=address,undefined -fno-sanitize-recover=all
      -DMINLOOP_GUIDE -DMINLOOP_SCHEDULE -DMINLOOP_SPLINE -DMINLOOP_FORMAT=MINLOOP_${format} -Itest/support/native -Itargets/firmware -Iruntime/c`;
    if (!existsSync(program))
      execFileSync('gcc', [...flags.split(/\s+/), 'test/support/native/board.c', '-lm', '-o', program], { cwd: root });
    const pipes = ['requests', 'answers'].map((name) => join(scratch, `${name}-${made++}`));
    execFileSync('mkfifo', pipes);
    spawn(program, pipes, { stdio: 'inherit', env: { ASAN_OPTIONS: 'detect_leaks=0' } });
    this.pipes = [openSync(pipes[0], 'w'), openSync(pipes[1], 'r')];
    onTestFinished(() => this.pipes.forEach((pipe) => closeSync(pipe)));
    this.ask('t', table);
    this.restart(new Uint8Array(2048).fill(0xff));
  }

  ask(letter, data = new Uint8Array()) {
    const bytesOf = (array) => new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
    const take = (count) => {
      const bytes = new Uint8Array(count);
      for (let at = 0, got; at < count; at += got)
        if (!(got = readSync(this.pipes[1], bytes, at, count - at))) throw new Error('The C core has crashed.');
      return bytes.buffer;
    };
    writeSync(
      this.pipes[0],
      Buffer.concat([Buffer.from(letter), bytesOf(Uint32Array.of(data.byteLength)), bytesOf(data)]),
    );
    return take(new Uint32Array(take(4))[0]);
  }

  get storage() {
    return new Uint8Array(this.ask('F'));
  }

  restart(storage = this.storage, fault = 0) {
    this.ask('f', storage);
    this.ask('b', Uint8Array.of(fault));
  }

  takeChanges = () => Array.from(new Uint32Array(this.ask('c')), (change) => [change & 0xffff, change >> 16]);
  wearOut = () => this.ask('x');
  sense = (readings) => this.ask('y', Float32Array.from(readings));
  outputs = () => [...new Float32Array(this.ask('u'))];
  write = (bytes) => void this.ask('w', Uint8Array.from(bytes));
  read = () => this.sent.splice(0);

  advance(milliseconds) {
    this.milliseconds += milliseconds;
    for (const byte of new Uint8Array(this.ask('a', Uint32Array.of(1000 * milliseconds)))) this.sent.push(byte);
  }
}

export class NodeMachine {
  milliseconds = 0;
  sent = [];
  readings = [];
  driven = [];
  timers = new Set();
  stateFile = join(scratch, `state-${made++}`);

  constructor(table) {
    this.table = table;
    onTestFinished(() => this.node.close());
  }

  async restart() {
    await this.node?.close();
    const clock = {
      now: () => this.milliseconds,
      after: (wait, call) => {
        const timer = { at: this.milliseconds + wait, call };
        return (this.timers.add(timer), () => this.timers.delete(timer));
      },
    };
    const io = {
      read: (y) => y.forEach((_, k) => (y[k] = this.readings[k] ?? 0)),
      write: (u) => (this.driven = [...u]),
    };
    this.node = await NodeBoard.open({ io, clock, table: this.table, stateFile: this.stateFile });
    const link = await this.node.connector();
    link.onMessage = (message) => this.sent.push(...slipEncode(message));
    this.write = slipDecoder((message) => link.send(message));
    return this;
  }

  sense = (readings) => (this.readings = readings);
  outputs = () => this.driven;
  read = () => this.sent.splice(0);

  advance(milliseconds) {
    const end = this.milliseconds + milliseconds;
    for (let next; (next = [...this.timers].sort((a, b) => a.at - b.at)[0])?.at <= end; next.call()) {
      this.timers.delete(next);
      this.milliseconds = Math.max(this.milliseconds, next.at);
    }
    this.milliseconds = end;
  }
}

export const MACHINES = {
  'the emulated Uno': (table) => new UnoMachine(table),
  'the C core': (table) => new NativeMachine(table),
  'the Node board': (table) => new NodeMachine(table).restart(),
};

/** A host for a machine, which may be seen through a `line` that differs from it. */
export function hostOf(machine, { seenAs = machine, slice = 1 } = {}) {
  const line = new EmulatedLine(seenAs);
  // A file is saved on the wall clock, which emulated time would outrun.
  const patience = machine instanceof NodeMachine ? { timeout: 600 } : {};
  const until = (work) => line.until(work, slice);
  const talk = (use) =>
    until(BoardClient.connect(line.connector, patience).then((board) => use(board).finally(() => board.close())));
  return {
    line,
    until,
    talk,
    status: () => talk((board) => board.status()),
    push: (table, options = {}) => until(pushTable(line.connector, table, { ...patience, ...options })),
    wait: (milliseconds) => until(pause(line.clock, milliseconds)),
  };
}

/** Closes the loop around a machine: x' = f(x, u), read by y = x[0]. Returns the history, a row each millisecond. */
export function attachPlant(machine, state, rates) {
  const history = [];
  const advance = machine.advance.bind(machine);
  machine.advance = (milliseconds) => {
    for (let left = milliseconds; left > 0; left--) {
      machine.sense([state[0]]);
      advance(1);
      const u = machine.outputs()[0] ?? 0;
      rates(state, u).forEach((rate, k) => (state[k] += rate / 1000));
      history.push({ y: state[0], u });
    }
  };
  return history;
}
