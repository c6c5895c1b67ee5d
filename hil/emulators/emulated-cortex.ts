import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { DeployError, LinkError } from '../../targets/errors.js';
import { framedLink, type Connector } from '../../targets/protocol/link.js';

/**
 * QEMU's arguments for a board's firmware, but for its serial port. Time is a count of instructions, 32 ns each, so
 * a busy computer makes no step late; `align` keeps that time from running ahead of the wall clock.
 */
export function qemuArguments(machine: string, imagePath: string): string[] {
  const flags = '-display none -monitor none -nic none -icount shift=5,align=on'.split(' ');
  return ['-M', machine, ...flags, '-device', `loader,file=${imagePath.replaceAll(',', ',,')}`];
}

/** Starts QEMU with each link, and ends it with the link. `name` is the board's, for messages. */
export function cortexConnector(name: string, machine: string, imagePath: string): Connector {
  return async () => {
    const qemu = spawn('qemu-system-arm', [...qemuArguments(machine, imagePath), '-serial', 'stdio']);
    await once(qemu, 'spawn').catch(() => {
      throw new DeployError('failed', `The ${name} needs qemu-system-arm. On Debian: apt-get install qemu-system-arm`);
    });
    const ended = once(qemu, 'close');
    const end = (): void => void qemu.kill('SIGKILL');
    let complaint = '';
    const link = framedLink({
      name: `the emulated ${name}`,
      write: (bytes) => void qemu.stdin.write(bytes),
      close: () => (end(), ended.then(() => void process.off('exit', end))),
    });
    process.on('exit', end);
    qemu.stdin.on('error', () => undefined);
    qemu.stdout.on('data', (bytes: Buffer) => link.receive(bytes));
    qemu.stderr.on('data', (bytes: Buffer) => (complaint = bytes.toString().trim()));
    void ended.then(() => link.onLost?.(new LinkError(`QEMU has ended. ${complaint}`)));
    return link;
  };
}
