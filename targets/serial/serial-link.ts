import { readdirSync } from 'node:fs';
import type { SerialPort } from 'serialport';
import { DeployError, LinkError, messageOf } from '../errors.js';
import { framedLink, type Connector } from '../protocol/link.js';

/** A 16 MHz AVR gives it exactly, and it is fast enough to stream a table. */
export const DEFAULT_BAUD_RATE = 250_000;
const BITS_PER_BYTE = 10;
/** A port that has stalled takes no more than this. The rest is dropped, and asked again later. */
const MAX_QUEUED_BYTES = 16_384;

/** A serial port of this machine. */
export interface PortInfo {
  readonly path: string;
  readonly manufacturer?: string;
  readonly serialNumber?: string;
}

function openError(path: string, error: unknown): LinkError {
  const message = messageOf(error).replace(/^Error:? */, '');
  const causes: [RegExp, string][] = [
    [/No such file|not found/i, 'there is no such port. "minloop push --list" shows those that there are'],
    [/lock|busy|Access denied/i, 'another program has it open'],
    [/Permission denied/i, 'permission is denied. On Linux, join the group dialout'],
    [/Inappropriate ioctl|Is a directory/i, 'it is not a serial port'],
  ];
  return new LinkError(`Cannot open ${path}: ${causes.find(([pattern]) => pattern.test(message))?.[1] ?? message}.`);
}

/** Opens a port for this process alone. */
export async function openPort(path: string, baudRate: number, hangsUp: boolean): Promise<SerialPort> {
  if (!path) throw new DeployError('input', 'The port needs a path, such as /dev/ttyACM0 or COM3.');
  if (!(Number.isInteger(baudRate) && baudRate > 0 && baudRate < 2 ** 31))
    throw new DeployError('input', `The baud rate must be a whole number above 0, but it is ${baudRate}.`);
  const { SerialPort } = await import('serialport');
  const port = new SerialPort({ path, baudRate, hupcl: hangsUp, autoOpen: false });
  await new Promise<void>((resolve, reject) =>
    port.open((error) => (error ? reject(openError(path, error)) : resolve())),
  );
  return port;
}

export function closePort(port: SerialPort): Promise<void> {
  return new Promise((resolve) => (port.isOpen ? port.close(() => resolve()) : resolve()));
}

/**
 * A board on a serial port. The port is opened each time that the connector is called.
 * @throws {DeployError} from the connector, if the port cannot be opened.
 */
export function serialConnector(path: string, { baudRate = DEFAULT_BAUD_RATE }: { baudRate?: number } = {}): Connector {
  return async () => {
    // Leaving DTR high on closing keeps the next opening from resetting an Uno, and with it the running loop.
    const port = await openPort(path, baudRate, false);
    const link = framedLink({
      name: path,
      bytesPerSecond: baudRate / BITS_PER_BYTE,
      write: (bytes) => void (port.isOpen && port.writableLength < MAX_QUEUED_BYTES && port.write(bytes)),
      close: () => closePort(port),
    });
    const lose = (): void => link.onLost?.(new LinkError(`${path} was unplugged.`));
    port.on('data', (bytes: Buffer) => link.receive(bytes));
    port.on('error', lose).on('close', lose);
    return link;
  };
}

/**
 * The serial ports of this machine. On Linux without udevadm, it gives just the paths of the usual USB and UART
 * devices.
 * @throws {DeployError} if another system cannot list them.
 */
export async function listPorts(): Promise<PortInfo[]> {
  const { SerialPort } = await import('serialport');
  try {
    return (await SerialPort.list()).map(({ path, manufacturer, serialNumber }) => ({
      path,
      manufacturer,
      serialNumber,
    }));
  } catch (error) {
    // On Linux the list comes from udevadm, which a container or a small board may lack.
    if (process.platform !== 'linux') throw new DeployError('failed', `Cannot list the ports: ${messageOf(error)}.`);
    return readdirSync('/dev')
      .filter((name) => /^tty(ACM|USB|AMA)\d+$/.test(name))
      .map((name) => ({ path: `/dev/${name}` }));
  }
}
