// The numbers of the wire protocol, which docs/protocol.md specifies and firmware/ mirrors.

export const PROTOCOL_VERSION = 1;

/** Those from `begin` on are carried out once each, in the order of their sequence numbers. */
export const Command = {
  hello: 1,
  status: 2,
  read: 3,
  keepAlive: 4,
  write: 5,
  begin: 16,
  commit: 17,
  confirm: 18,
  revert: 19,
  start: 20,
  stop: 21,
  setpoint: 22,
  telemetry: 23,
  sense: 24,
  reference: 25,
} as const;
export const Event = { sample: 0x40, progress: 0x41 } as const;
/** Added to a command's number in its reply. */
export const REPLY = 0x80;

export const Feature = {
  servo: 1,
  persistent: 2,
  streams: 4,
  inPlace: 8,
  carries: 16,
  guide: 32,
  schedule: 64,
  spline: 128,
} as const;

// Each list is in the order of its codes.
export const RESULTS = [
  'ok',
  'version',
  'unknown',
  'stale',
  'argument',
  'no upload',
  'gap',
  'too big',
  'damaged',
  'unsupported',
  'wiring',
  'running',
  'busy',
  'other table',
  'faulted',
  'storage',
  'period',
] as const;
export const STATES = ['booting', 'waiting', 'running', 'finished', 'faulted'] as const;
export const FAULTS = [
  'none',
  'table',
  'wiring',
  'deadline',
  'arithmetic',
  'reading',
  'host',
  'underrun',
  'watchdog',
  'io',
] as const;
export const PLACES = ['slot 0', 'slot 1', 'built in', 'stream', 'none'] as const;
export const UPDATES = ['none', 'receiving', 'warming', 'trial'] as const;
export const MODES = ['pins', 'lock step', 'real time'] as const;

export type Result = (typeof RESULTS)[number];
export type Fault = (typeof FAULTS)[number];
export type RunMode = (typeof MODES)[number];
