import type { Wiring } from '../runtime/wiring.js';
import { wiringProfile } from '../targets/boards/registry.js';

const FIRST_PROGRESS_MS = 1000;

/** A reporter for standard error that stays silent on a short run, and rewrites one line on a terminal. */
export function progressLine(): { show: (text: () => string) => void; clear: () => void } {
  const { stderr } = process;
  let next = performance.now() + FIRST_PROGRESS_MS;
  let shown = false;
  return {
    show(text) {
      if (performance.now() < next) return;
      next = performance.now() + (stderr.isTTY ? 100 : 2000);
      shown = true;
      stderr.write(stderr.isTTY ? `\r\x1b[K${text()}` : `${text()}\n`);
    },
    clear() {
      if (shown && stderr.isTTY) stderr.write('\r\x1b[K');
    },
  };
}

/** Control characters in users' text would otherwise steer the terminal. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n]/gu, '?');
}

export function warn(warnings: readonly string[]): void {
  for (const warning of warnings) process.stderr.write(printable(`Warning: ${warning}\n`));
}

export type Row = readonly [label: string, value: string];

export function formatRows(rows: readonly Row[]): string {
  const width = Math.max(...rows.map(([label]) => label.length));
  return printable(rows.map(([label, value]) => `${label.padEnd(width)}  ${value}\n`).join(''));
}

/** A list under one label, on as many rows as it needs. */
export function wrappedRows(label: string, items: readonly string[], width = 100): Row[] {
  const lines: string[] = [];
  for (const [k, item] of items.entries()) {
    const text = k < items.length - 1 ? `${item},` : item;
    if (k && lines[lines.length - 1].length + text.length < width) lines[lines.length - 1] += ` ${text}`;
    else lines.push(text);
  }
  return lines.map((line, k) => [k ? '' : label, line]);
}

/** Rows of cells, in columns that are aligned to the right. */
export function formatColumns(rows: readonly (readonly string[])[]): string {
  const widths = rows[0].map((_, k) => Math.max(...rows.map((cells) => cells[k].length)));
  return rows
    .map(
      (cells) =>
        `${cells
          .map((cell, k) => cell.padStart(widths[k]))
          .join('  ')
          .trimEnd()}\n`,
    )
    .join('');
}

/** Prints a command's result: `data` with `--json`, and otherwise `rows`. */
export function printResult(
  json: boolean | undefined,
  data: object,
  rows: readonly (Row | false | undefined)[],
  stream: NodeJS.WriteStream = process.stdout,
): void {
  stream.write(
    json ? `${JSON.stringify(data, undefined, 2)}\n` : formatRows(rows.filter((row) => typeof row === 'object')),
  );
}

export function figure(value: number, digits = 7): string {
  return String(Number(value.toPrecision(digits)));
}

/** The first few, and the last of a long list. */
export function figureList(values: readonly number[]): string {
  const texts = values.map((value) => figure(value, 4));
  return (texts.length > 10 ? [...texts.slice(0, 8), '...', ...texts.slice(-1)] : texts).join(', ') || 'none';
}

export function grouped(count: number): string {
  return count.toLocaleString('en-US');
}

/** How far `cost` lies above `base`, as `+0.12%`. */
export function rise(cost: number, base: number): string {
  const share = cost === base ? 0 : cost / base - 1;
  return Math.abs(share) < 1e-9 ? '+0%' : `${share > 0 ? '+' : ''}${figure(100 * share, 3)}%`;
}

/** `1, 2, 4 (×295), 2, 1, 0`, cut in the middle if it is still long. */
export function formatOrders(orders: readonly number[]): string {
  const runs: string[] = [];
  for (let first = 0, end = 1; end <= orders.length; end++) {
    if (orders[end] === orders[first]) continue;
    runs.push(end - first > 2 ? `${orders[first]} (×${end - first})` : orders.slice(first, end).join(', '));
    first = end;
  }
  return (runs.length > 24 ? [...runs.slice(0, 12), '...', ...runs.slice(-12)] : runs).join(', ');
}

export function wiringRows({ sensors, actuators, startPin, pwmFrequency, hostTimeout }: Wiring, board?: string): Row[] {
  const { volts } = wiringProfile(board).pins.converter;
  const amount = (value: number, unit: string): string => `${figure(value, 6)}${unit && ` ${unit}`}`;
  return [
    ...sensors.flatMap(({ name, unit, range, pin, encoder, setpoint, plausible }): Row[] => {
      const scale = range ? `, ${amount(range[0], unit)} at 0 V to ${amount(range[1], unit)} at ${volts} V` : '';
      const analog = `${pin === undefined ? 'no pin' : `A${pin}`}${scale}`;
      const origin = encoder?.speed ? 'since the last reading' : `from ${amount(encoder?.atReset ?? 0, unit)} at reset`;
      const source = encoder
        ? `an encoder on ${encoder.pins.join(' and ')}, ${amount(encoder.perCount, unit)} for each count ${origin}`
        : analog;
      return [
        ['Sensor', `${name}: ${source}`],
        ...(plausible
          ? [['Plausible', `${name}: ${plausible.map((end) => amount(end, unit)).join(' to ')}`] as const]
          : []),
        ...(setpoint?.pin === undefined ? [] : [['Setpoint', `${name}: a knob on A${setpoint.pin}${scale}`] as const]),
      ];
    }),
    ...actuators.map(({ name, unit, fullScale, pins, deadBand }): Row => {
      const roles = Object.entries(pins ?? {}).flatMap(([role, pin]) =>
        pin === undefined ? [] : [`${role} on ${pin}`],
      );
      const scale = fullScale === undefined ? '' : `, ${amount(fullScale, unit)} at full duty`;
      const extras = [
        deadBand ? `, a dead band of ${amount(deadBand, unit)}` : '',
        pwmFrequency ? `, at ${pwmFrequency} Hz` : '',
      ];
      return ['Actuator', `${name}: ${roles.join(', ') || 'no pins'}${scale}${extras.join('')}`];
    }),
    ...(startPin === undefined ? [] : [['Start', `a button from pin ${startPin} to ground`] as const]),
    ...(hostTimeout ? [['Host', `must be heard every ${hostTimeout} s`] as const] : []),
  ];
}
