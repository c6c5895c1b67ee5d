// Who may reach the dashboard. A page of another site can open a WebSocket to loopback, and can give its own name
// the loopback address, so both the origin and the host name are checked.
import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { MinloopError } from '../../src/errors.js';

const LEAST_TOKEN_LENGTH = 16;

function isLoopback(host: string): boolean {
  return /^(localhost|127(\.\d{1,3}){3}|\[?::1\]?)$/i.test(host);
}

export class Access {
  constructor(
    host: string,
    private readonly token?: string,
  ) {
    if (token === undefined && !isLoopback(host)) {
      const advice = 'Set MINLOOP_DASHBOARD_TOKEN, or pass --token-file.';
      throw new MinloopError(
        'input',
        `Listening on ${host || 'every address'} lets others start your motors, so it needs a token. ${advice}`,
      );
    }
    if (token !== undefined && token.length < LEAST_TOKEN_LENGTH)
      throw new MinloopError(
        'input',
        `The token must have at least ${LEAST_TOKEN_LENGTH} characters. Make one with: openssl rand -hex 16`,
      );
  }

  get needsToken(): boolean {
    return this.token !== undefined;
  }

  /** With a token the server may go by any name, as the page itself holds nothing. */
  allowsHost({ headers: { host = '' } }: IncomingMessage): boolean {
    return this.needsToken || isLoopback(host.replace(/:\d+$/, ''));
  }

  allowsSocket(request: IncomingMessage): boolean {
    const { origin = '', host } = request.headers;
    return this.allowsHost(request) && URL.canParse(origin) && new URL(origin).host === host;
  }

  accepts(token: unknown): boolean {
    const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
    return (
      this.token === undefined || (typeof token === 'string' && timingSafeEqual(digest(token), digest(this.token)))
    );
  }
}
