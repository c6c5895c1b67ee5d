// What the dashboard's server and its page say to each other, as JSON over one WebSocket.

export interface ChannelView {
  readonly name: string;
  readonly unit: string;
  readonly isSensor: boolean;
  /** There if the page may set it. */
  readonly setpoint?: { readonly range?: readonly [number, number]; readonly value?: number };
}

export interface DeviceView {
  readonly name: string;
  /** `offline`, or one of the protocol's. */
  readonly state: string;
  /** The fault, or why the device is offline, in words. */
  readonly trouble?: string;
  readonly facts: readonly (readonly [label: string, value: string])[];
  readonly channels: readonly ChannelView[];
  /** What the bands are, or why there are none. */
  readonly bandNote: string;
}

/** The time in seconds, and for each channel its value and its band's two ends. What is not known is null. */
export type Row = (number | null)[];

export type ToPage =
  | { readonly type: 'device'; readonly device: DeviceView }
  /** `skipped` counts the rows that this page has been too slow for. */
  | { readonly type: 'rows'; readonly device: string; readonly rows: readonly Row[]; readonly skipped: number }
  | { readonly type: 'done'; readonly error?: string };

export type FromPage =
  | { readonly type: 'token'; readonly token: string }
  | { readonly type: 'watch' | 'start' | 'stop'; readonly device: string }
  | { readonly type: 'set'; readonly device: string; readonly name: string; readonly value: number };

/** The code with which the server closes on a page that lacks the token. */
export type TokenRefused = 4401;
