// Ed25519 envelopes around commands. Each is good for one device, in one of its sessions, once.
import { createPrivateKey, createPublicKey, randomBytes, sign, verify, type KeyObject } from 'node:crypto';
import { DeployError } from '../errors.js';

const MARK = 0x53;
const SESSION_BYTES = 16;
const COUNTER_BYTES = 6;
const SIGNATURE_BYTES = 64;
const HEAD_BYTES = 1 + SESSION_BYTES + COUNTER_BYTES;
/** A counter may skip lost envelopes, but not so far that a host could be lured into using up the rest. */
const MAX_SKIP = 65_536;

/** What a host needs to sign its next command: the device's session in hexadecimal, and the last counter accepted. */
export interface Challenge {
  readonly session: string;
  readonly counter: number;
}

export function readKey(pem: string, kind: 'private' | 'public'): KeyObject {
  if (kind === 'public' && pem.includes('PRIVATE KEY'))
    throw new DeployError('input', 'A device needs only the public key. Make it with: openssl pkey -in KEY -pubout');
  try {
    const key = kind === 'private' ? createPrivateKey(pem) : createPublicKey(pem);
    if (key.asymmetricKeyType === 'ed25519') return key;
  } catch {
    // The message below says more than OpenSSL's.
  }
  const advice = 'Make a pair with: openssl genpkey -algorithm ed25519 -out KEY; openssl pkey -in KEY -pubout';
  throw new DeployError('input', `The ${kind} key must be an Ed25519 key in PEM, with no passphrase. ${advice}`);
}

function signedBytes(device: string, content: Uint8Array): Buffer {
  return Buffer.concat([Buffer.from(`minloop command\0${device}\0`), content]);
}

export function seal(message: Uint8Array, device: string, { session, counter }: Challenge, key: KeyObject): Buffer {
  const head = Buffer.alloc(HEAD_BYTES, MARK);
  head.write(session, 1, SESSION_BYTES, 'hex');
  head.writeUIntLE(counter, 1 + SESSION_BYTES, COUNTER_BYTES);
  const content = Buffer.concat([head, message]);
  return Buffer.concat([content, sign(null, signedBytes(device, content), key)]);
}

export type Rejection = 'unsigned' | 'signature' | 'replay';

/** A device's side. Its session is new at each start, so nothing recorded before then counts. */
export class Verifier {
  private readonly session = randomBytes(SESSION_BYTES);
  private counter = 0;

  constructor(
    private readonly device: string,
    private readonly key: KeyObject,
  ) {}

  get challenge(): Challenge {
    return { session: this.session.toString('hex'), counter: this.counter };
  }

  /** The message within a payload, and why it must not be obeyed, if it must not. */
  open(payload: Buffer): { message: Buffer; rejection?: Rejection } {
    if (payload[0] !== MARK || payload.length < HEAD_BYTES + SIGNATURE_BYTES)
      return { message: payload, rejection: 'unsigned' };
    const content = payload.subarray(0, -SIGNATURE_BYTES);
    const message = content.subarray(HEAD_BYTES);
    if (!verify(null, signedBytes(this.device, content), this.key, payload.subarray(-SIGNATURE_BYTES)))
      return { message, rejection: 'signature' };
    const counter = content.readUIntLE(1 + SESSION_BYTES, COUNTER_BYTES);
    const isFresh = counter > this.counter && counter <= this.counter + MAX_SKIP;
    if (!isFresh || !this.session.equals(content.subarray(1, 1 + SESSION_BYTES)))
      return { message, rejection: 'replay' };
    this.counter = counter;
    return { message };
  }
}
