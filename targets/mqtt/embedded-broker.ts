import { createServer, type AddressInfo } from 'node:net';
import { DeployError, messageOf } from '../errors.js';

/** An MQTT broker that runs in this process until it is closed. */
export interface EmbeddedBroker {
  readonly url: string;
  close(): Promise<void>;
}

/**
 * Starts aedes on loopback, where only this machine can reach it. Port 0 takes any that is free.
 * @throws {DeployError} if the port is out of range, or cannot be listened on.
 */
export async function startBroker(port = 1883): Promise<EmbeddedBroker> {
  if (!(Number.isInteger(port) && port >= 0 && port <= 0xffff))
    throw new DeployError('input', `The broker's port must be from 0 to 65535, but it is ${port}.`);
  const { Aedes } = await import('aedes');
  const broker = await Aedes.createBroker();
  const server = createServer({ noDelay: true }, (socket) => void broker.handle(socket));
  const close = async (): Promise<void> => {
    server.close();
    await new Promise<void>((resolve) => broker.close(resolve));
  };
  try {
    await new Promise<void>((resolve, reject) => server.once('error', reject).listen(port, '127.0.0.1', resolve));
  } catch (error) {
    await close();
    const isTaken = (error as NodeJS.ErrnoException).code === 'EADDRINUSE';
    const cause = isTaken ? `it is taken. If a broker has it, pass --mqtt mqtt://127.0.0.1:${port}` : messageOf(error);
    throw new DeployError('failed', `Cannot start a broker on port ${port}: ${cause}.`);
  }
  return { url: `mqtt://127.0.0.1:${(server.address() as AddressInfo).port}`, close };
}
