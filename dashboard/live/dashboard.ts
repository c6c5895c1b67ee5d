import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { WebSocket } from 'ws';
import { aBuiltTable } from '../../codegen/library.js';
import type { BuiltTable } from '../../codegen/table/build.js';
import { MinloopError } from '../../src/errors.js';
import { aFunction, aNumber, aText, listOf, optionsOf } from '../../src/node/library/checked.js';
import { messageOf } from '../../targets/errors.js';
import type { Connector } from '../../targets/protocol/link.js';
import { tableId } from '../../targets/protocol/messages.js';
import { Access } from './access.js';
import { assetServer } from './assets.js';
import { DeviceFeed } from './device-feed.js';
import type { FromPage, Row, TokenRefused, ToPage } from './messages.js';
import { Prediction } from './prediction.js';

/** Where the live page is served, and what it shows. */
export interface DashboardOptions {
  /** Default 127.0.0.1. Any address beyond loopback needs a token. */
  readonly host?: string;
  /** Default 8484; 0 takes any that is free. */
  readonly port?: number;
  /** A secret that each browser must present. */
  readonly token?: string;
  /** A device that runs one of these gets its design's predicted bands. */
  readonly tables?: readonly BuiltTable[];
  /** A sample of every so many steps. Default: about 50 a second. */
  readonly every?: number;
  /** Seconds to wait for each of a board's replies. */
  readonly timeout?: number;
}

const dashboardOptions = optionsOf<DashboardOptions>({
  host: aText,
  port: aNumber,
  token: aText,
  tables: listOf(aBuiltTable),
  every: aNumber,
  timeout: aNumber,
});

interface Page {
  readonly socket: WebSocket;
  isTrusted: boolean;
  watching?: string;
  skipped: number;
  /** Its commands that are under way. */
  busy: number;
  /** The view of each device that it was last sent. */
  readonly views: Map<string, string>;
}

const FRAME_MS = 50;
const TOKEN_MS = 5000;
/** A page with this much unsent has stalled, and is sent nothing until it catches up. */
const MAX_UNSENT_BYTES = 2 ** 20;
const MAX_PAGES = 64;
const MAX_COMMANDS = 8;
const MAX_MESSAGE_BYTES = 4096;
const TOKEN_REFUSED: TokenRefused = 4401;

/**
 * The live page's server. It counts as the host that a table with `board.hostTimeout` needs.
 * @throws {MinloopError} from `start`: of kind `input` if the port is out of range, or an address beyond loopback has
 * no token; of kind `failed` if it cannot listen there.
 */
export class Dashboard {
  private readonly feeds = new Map<string, DeviceFeed>();
  private readonly pages = new Set<Page>();
  private readonly predictions: Map<number, Prediction>;
  private readonly timer = setInterval(() => this.broadcast(), FRAME_MS).unref();

  private constructor(
    private readonly server: Server,
    private readonly access: Access,
    private readonly options: DashboardOptions,
  ) {
    this.predictions = new Map(options.tables?.map((table) => [tableId(table.bytes), new Prediction(table)]));
  }

  static async start(options: DashboardOptions = {}): Promise<Dashboard> {
    dashboardOptions(options, ['options']);
    const { host = '127.0.0.1', port = 8484, token } = options;
    if (!(Number.isInteger(port) && port >= 0 && port <= 0xffff))
      throw new MinloopError('input', `The port must be from 0 to 65535, but it is ${port}.`);
    const access = new Access(host, token);
    const serveAsset = assetServer();
    const { WebSocketServer } = await import('ws');
    const sockets = new WebSocketServer({ noServer: true, maxPayload: MAX_MESSAGE_BYTES });
    const server = createServer((request, response) => {
      if (access.allowsHost(request)) serveAsset(request.url ?? '', response);
      else response.writeHead(403).end('This server answers only to localhost.\n');
    });
    const dashboard = new Dashboard(server, access, options);
    server.on('upgrade', (request, socket, head) => {
      const isAllowed = request.url === '/live' && access.allowsSocket(request) && dashboard.pages.size < MAX_PAGES;
      if (isAllowed) sockets.handleUpgrade(request, socket, head, (client) => dashboard.greet(client));
      else
        socket
          .on('error', () => undefined)
          .end('HTTP/1.1 403 Forbidden\r\nConnection: close\r\n\r\n', () => socket.destroy());
    });
    await once(server.listen(port, host), 'listening').catch(async (error: NodeJS.ErrnoException) => {
      await dashboard.close();
      throw new MinloopError(
        'failed',
        `Cannot listen on ${host}:${port}: ${error.code === 'EADDRINUSE' ? 'it is taken' : error.message}.`,
      );
    });
    return dashboard;
  }

  /** Without the token. */
  get url(): string {
    const { address, port, family } = this.server.address() as AddressInfo;
    return `http://${family === 'IPv6' ? `[${address}]` : address}:${port}/`;
  }

  /** Rows that the pages now open were too slow for. */
  get skipped(): number {
    return [...this.pages].reduce((total, page) => total + page.skipped, 0);
  }

  /** Shows a device from now on, and keeps trying one that is away. */
  add(name: string, connector: Connector): void {
    aText(name, ['name']);
    aFunction(connector, ['connector']);
    const { every, timeout } = this.options;
    if (!this.feeds.has(name))
      this.feeds.set(name, new DeviceFeed(name, connector, this.predictions, { every, timeout }));
  }

  /** Leaves every board as it is. */
  async close(): Promise<void> {
    clearInterval(this.timer);
    for (const { socket } of this.pages) socket.terminate();
    this.server.close().closeAllConnections();
    await Promise.all(Array.from(this.feeds.values(), (feed) => feed.close()));
  }

  private greet(socket: WebSocket): void {
    const page: Page = { socket, isTrusted: !this.access.needsToken, skipped: 0, busy: 0, views: new Map() };
    const timer = setTimeout(() => page.isTrusted || socket.terminate(), TOKEN_MS);
    this.pages.add(page);
    socket.on('error', () => undefined).on('close', () => (clearTimeout(timer), this.pages.delete(page)));
    socket.on('message', (data: Buffer) => {
      this.obey(page, data.toString()).catch((error) => this.send(page, { type: 'done', error: messageOf(error) }));
    });
  }

  private async obey(page: Page, text: string): Promise<void> {
    if (page.socket.readyState !== page.socket.OPEN) return;
    const message = JSON.parse(text) as FromPage;
    page.isTrusted ||= message.type === 'token' && this.access.accepts(message.token);
    if (!page.isTrusted) return page.socket.close(TOKEN_REFUSED);
    if (message.type === 'token') return;
    const feed = this.feeds.get(message.device);
    if (!feed) throw new MinloopError('input', 'There is no such device.');
    if (message.type === 'watch') return this.sendRows(page, (page.watching = feed.name), feed.history);
    const isSetpoint = message.type === 'set' && typeof message.name === 'string' && typeof message.value === 'number';
    if (!isSetpoint && message.type !== 'start' && message.type !== 'stop')
      throw new MinloopError('input', 'That is not a command.');
    if (page.busy >= MAX_COMMANDS && message.type !== 'stop')
      throw new MinloopError('failed', 'The board has not answered the commands before.');
    page.busy++;
    await (message.type === 'set' ? feed.set(message.name, message.value) : feed[message.type]()).finally(
      () => page.busy--,
    );
    this.send(page, { type: 'done' });
  }

  private hasRoom({ socket }: Page): boolean {
    return socket.readyState === socket.OPEN && socket.bufferedAmount < MAX_UNSENT_BYTES;
  }

  private send(page: Page, message: ToPage): void {
    if (this.hasRoom(page)) page.socket.send(JSON.stringify(message));
  }

  private sendRows(page: Page, device: string, rows: readonly Row[]): void {
    if (!this.hasRoom(page)) page.skipped += rows.length;
    else if (rows.length) this.send(page, { type: 'rows', device, rows, skipped: page.skipped });
  }

  private broadcast(): void {
    const pages = [...this.pages].filter(({ isTrusted }) => isTrusted);
    for (const [name, feed] of this.feeds) {
      const rows = feed.take();
      const device = pages.length ? feed.view : undefined;
      const text = JSON.stringify(device);
      for (const page of pages) {
        if (device && page.views.get(name) !== text && this.hasRoom(page)) {
          page.views.set(name, text);
          this.send(page, { type: 'device', device });
        }
        if (page.watching === name) this.sendRows(page, name, rows);
      }
    }
  }
}
