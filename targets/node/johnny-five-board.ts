// The little of johnny-five that minloop uses, and how it is opened.
import type { EventEmitter } from 'node:events';
import { createRequire } from 'node:module';
import { DeployError, messageOf } from '../errors.js';
import { closePort, openPort } from '../serial/serial-link.js';

export interface FiveBoard extends EventEmitter {
  readonly isReady: boolean;
  readonly timer?: NodeJS.Timeout;
  readonly MODES: Record<'INPUT' | 'OUTPUT' | 'ANALOG' | 'PWM', number>;
  readonly RESOLUTION: { readonly ADC: number | null; readonly PWM: number | null };
  readonly io: EventEmitter & {
    readonly pins: readonly { readonly supportedModes: readonly number[] }[];
    readonly analogPins: readonly number[];
    setSamplingInterval?(milliseconds: number): void;
    reportAnalogPin?(channel: number, isOn: number): void;
  };
  pinMode(pin: number, mode: number): void;
  analogRead(channel: number, listener: (code: number) => void): void;
  analogWrite(pin: number, duty: number): void;
  digitalRead(pin: number, listener: (level: number) => void): void;
  digitalWrite(pin: number, level: number): void;
}

export interface OpenedBoard {
  readonly board: FiveBoard;
  /** Waits for what was written to go out, and releases what was opened. */
  release(): Promise<void>;
}

const FIRMATA_BAUD_RATE = 57_600;
/** StandardFirmata blinks its version for some seconds after a reset. */
const READY_MS = 20_000;
const load = createRequire(import.meta.url);

function loadFive(): { Board: new (options: object) => FiveBoard } {
  try {
    return load('johnny-five') as ReturnType<typeof loadFive>;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'MODULE_NOT_FOUND') throw error;
    throw new DeployError('input', 'This needs johnny-five. Install it with: npm install johnny-five --omit=optional');
  }
}

export async function whenReady(board: FiveBoard, name: string): Promise<FiveBoard> {
  let timer: NodeJS.Timeout | undefined;
  try {
    return await new Promise((resolve, reject) => {
      const fail = (cause: string): void => reject(new DeployError('failed', `${name} ${cause}.`));
      timer = setTimeout(fail, READY_MS, `did not get ready within ${READY_MS / 1000} s`);
      board.once('ready', () => resolve(board)).on('error', (error) => fail(`failed: ${messageOf(error)}`));
      if (board.isReady && board.MODES) resolve(board);
    });
  } finally {
    clearTimeout(timer);
    clearTimeout(board.timer);
  }
}

/** Its REPL would end the process when standard input closes, and its SIGINT handler before the outputs are safe. */
export function boardOn(io: object): FiveBoard {
  return new (loadFive().Board)({ io, repl: false, sigint: false, debug: false, timeout: 2 * READY_MS });
}

/** A board with StandardFirmata. The port is opened here, as johnny-five's own serialport is too old to install. */
export async function openFirmata(path: string, baudRate = FIRMATA_BAUD_RATE): Promise<OpenedBoard> {
  loadFive();
  const { Firmata } = load('firmata-io') as {
    Firmata: new (port: object, options: object) => EventEmitter & { reportVersionTimeoutId?: NodeJS.Timeout };
  };
  const port = await openPort(path, baudRate, true);
  // A board that does not reset as its port opens has to be asked who it is.
  const io = new Firmata(port, { reportVersionTimeout: 2500 }).on('error', () => undefined);
  const release = async (): Promise<void> => {
    clearTimeout(io.reportVersionTimeoutId);
    if (port.isOpen)
      await new Promise((resolve) => port.write('', () => (port.isOpen ? port.drain(resolve) : resolve(0))));
    await closePort(port);
  };
  try {
    const board = boardOn(io);
    io.emit('connect');
    return { board: await whenReady(board, `StandardFirmata on ${path}`), release };
  } catch (error) {
    await release();
    throw error;
  }
}
