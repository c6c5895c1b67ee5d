// The flags by which `board watch` and `run` send telemetry on.
import { Option, type Command } from 'commander';
import { counted } from '../src/errors.js';
import type { TelemetryRecord, TelemetrySink } from '../targets/index.js';
import { TELEMETRY_FORMATS, type TelemetryFormat } from '../targets/telemetry/formats.js';
import { brokerOptions, type BrokerFlags } from './connection.js';
import { repeated, wholeNumber } from './options.js';
import { warn } from './output.js';

export interface TelemetryFlags extends BrokerFlags {
  telemetry?: string[];
  telemetryFormat?: TelemetryFormat;
  every?: number;
}

export function withTelemetryOptions(base: Command): Command {
  return base
    .option('--telemetry <where>', 'stdout, udp://HOST:PORT, ws://HOST:PORT or mqtt://HOST; may be repeated', repeated)
    .addOption(
      new Option('--telemetry-format <format>', 'how samples are written (default: json)').choices(TELEMETRY_FORMATS),
    )
    .option(
      '--every <steps>',
      'the steps between samples, or 0 for none (default: about 50 samples a second)',
      wholeNumber,
    );
}

export function isStandardOutput(destination: string): boolean {
  return destination === 'stdout' || destination === '-';
}

export interface Sinks {
  readonly write: (record: TelemetryRecord) => void;
  /** Aborts when standard output has no reader any more. */
  readonly unread: AbortSignal;
}

/** Keeps the destinations open while `use` lasts, and then says what each has dropped. */
export async function withSinks(
  destinations: readonly string[],
  device: string,
  flags: TelemetryFlags,
  use: (sinks: Sinks) => Promise<void>,
): Promise<void> {
  const { openSink } = await import('../targets/sinks/telemetry-sinks.js');
  const unread = new AbortController();
  const options = {
    ...(await brokerOptions('', flags)),
    device,
    format: flags.telemetryFormat,
    onClosed: () => unread.abort(),
  };
  const sinks: TelemetrySink[] = [];
  try {
    for (const destination of destinations) sinks.push(await openSink(destination, options));
    await use({ write: (record) => sinks.forEach((sink) => sink.write(record)), unread: unread.signal });
  } finally {
    await Promise.all(sinks.map((sink) => sink.close()));
    const nameOf = (destination: string): string =>
      URL.canParse(destination) ? new URL(destination).host : 'Standard output';
    warn(
      sinks.flatMap(({ dropped }, k) =>
        dropped && !unread.signal.aborted
          ? [`${nameOf(destinations[k])} did not take ${counted(dropped, 'sample')}.`]
          : [],
      ),
    );
    // What a stalled reader has left unread would keep the process alive.
    if (process.stdout.writableLength) setTimeout(() => process.exit(), 500).unref();
  }
}

export function warnOfDrops(dropped: number): void {
  if (dropped) warn([`${counted(dropped, 'sample')} did not arrive from the board. Raise --every.`]);
}
