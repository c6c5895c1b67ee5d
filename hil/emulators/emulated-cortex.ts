import { spawn } from 'node:child_process';
import { once } from 'node:events';
import type { NumberFormat } from '../../runtime/format.js';
import { DeployError, LinkError } from '../../targets/errors.js';
import { framedLink, type Connector } from '../../targets/protocol/link.js';
import { targetFile } from '../../targets/target-file.js';

/**
 * QEMU's arguments for the Cortex-M4 firmware, but for its serial port. Time is a count of instructions, 32 ns each, so
 * a busy computer makes no step late; `align` keeps that time from running ahead of the wall clock.
 */
export function qemuArguments(format: NumberFormat): string[] {
  const image = targetFile(`boards/cortex-m4/firmware/${format}.hex`).replaceAll(',', ',,');
  const machine = '-M mps2-an386 -display none -monitor none -nic none -icount shift=5,align=on';
  return [...machine.split(' '), '-device', `loader,file=${image}`];
}

/** Starts QEMU with each link, and ends it with the link. */
export function cortexConnector(format: NumberFormat): Connector {
  return async () => {
    const qemu = spawn('qemu-system-arm', [...qemuArguments(format), '-serial', 'stdio']);
    await once(qemu, 'spawn').catch(() => {
      throw new DeployError(
        'failed',
        'The Cortex-M4 needs qemu-system-arm. On Debian: apt-get install qemu-system-arm',
      );
    });
    const ended = once(qemu, 'close');
    const end = (): void => void qemu.kill('SIGKILL');
    let complaint = '';
    const link = framedLink({
      name: 'the emulated Cortex-M4',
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
