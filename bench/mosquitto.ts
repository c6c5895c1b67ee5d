// A real Mosquitto on loopback, for the benchmark and the tests.
import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

export class Mosquitto {
  /** What it has logged since it last started. */
  log = '';
  private child?: ChildProcess;

  private constructor(
    readonly port: number,
    private readonly settings: readonly string[],
  ) {}

  /** @param settings Lines of its configuration, for its one listener. */
  static async start(settings: readonly string[] = ['allow_anonymous true']): Promise<Mosquitto> {
    return new Mosquitto(await freePort(), settings).resume();
  }

  get url(): string {
    return `mqtt://127.0.0.1:${this.port}`;
  }

  /** Starts it afresh, on the same port. */
  async resume(): Promise<this> {
    const folder = mkdtempSync(join(tmpdir(), 'minloop-mosquitto-'));
    const logs = ['error', 'warning', 'notice', 'information', 'subscribe'].map((type) => `log_type ${type}`);
    const settings = [
      `user ${userInfo().username}`,
      'set_tcp_nodelay true',
      ...logs,
      `listener ${this.port} 127.0.0.1`,
    ];
    writeFileSync(join(folder, 'conf'), [...settings, ...this.settings, ''].join('\n'));
    const env = { PATH: `${process.env.PATH}:/usr/sbin` };
    const child = (this.child = spawn('mosquitto', ['-c', join(folder, 'conf')], {
      env,
      stdio: ['ignore', 'ignore', 'pipe'],
    }));
    this.log = '';
    await new Promise((resolve, reject) => {
      child.on('error', reject).on('close', () => reject(new Error(`Mosquitto has ended: ${this.log}`)));
      child.stderr.on('data', (text: Buffer) => / running/.test((this.log += text.toString())) && resolve(0));
    }).finally(() => rmSync(folder, { recursive: true }));
    return this;
  }

  async stop(): Promise<void> {
    const { child } = this;
    this.child = undefined;
    if (child?.kill('SIGKILL')) await once(child, 'close');
  }
}
