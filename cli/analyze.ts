import type { ClosedLoopAnalysis, DesignAnalysis, ModelAnalysis, Norms, Pole } from '../src/analysis/analyze.js';
import type { SampledCertificate } from '../src/analysis/sampled-certificate.js';
import { MinloopError } from '../src/errors.js';
import { toRows } from '../src/numerics/linalg/matrix.js';
import { designPeriod } from '../src/problem/design.js';
import type { ChannelMargins } from '../src/systems/channel-margins.js';
import type { Model } from '../src/systems/system.js';
import { certificateRow } from './design-rows.js';
import { command, periodOption, timeOption } from './options.js';
import { figure, figureList, printResult, warn, type Row } from './output.js';

interface Flags {
  period?: number;
  time?: Model['time'];
  uncertainty?: string;
  json?: boolean;
}

const MAX_POLE_ROWS = 12;

function amount(value: number, digits = 4): string {
  return value < Infinity ? figure(value, digits) : 'infinite';
}

function poleRows(label: string, poles: readonly Pole[], unit: string): Row[] {
  const upper = poles.filter(({ im }) => im >= 0);
  const texts = upper
    .slice(0, MAX_POLE_ROWS)
    .map(
      ({ re, im, frequency, damping }) =>
        `${figure(re, 6)}${im ? ` ± ${figure(im, 6)}j` : ''}: ${amount(frequency)} ${unit}${im ? `, damping ${figure(damping, 3)}` : ''}`,
    );
  if (upper.length > MAX_POLE_ROWS) texts.push(`and ${upper.length - MAX_POLE_ROWS} faster, which --json lists`);
  return texts.map((text, k) => [k ? '' : label, text]);
}

function normText({ h2, hinf, peakFrequency }: Norms, unit: string): string {
  const place = peakFrequency < Infinity ? `at ${figure(peakFrequency, 4)} ${unit}` : 'at high frequency';
  return `H2 ${amount(h2, 7)}; H∞ ${amount(hinf, 7)}${hinf < Infinity ? `, ${place}` : ''}`;
}

function modelRows(model: ModelAnalysis, unit: string, label = 'Model'): Row[] {
  const { time, poles, isStable, isIntegrating, minimalOrder, hankelValues } = model;
  const needed = minimalOrder < poles.length ? `, of which ${minimalOrder} are needed` : '';
  return [
    [
      label,
      `${time}, ${isStable ? 'stable' : isIntegrating ? 'integrating' : 'not stable'}, order ${poles.length}${needed}`,
    ],
    ...poleRows('Poles', poles, unit),
    ['Norms', normText(model, unit)],
    ['Hankel values', figureList(hankelValues)],
  ];
}

function marginRow({ name, side, gain, phase, delay, disk }: ChannelMargins, timeUnit: string): Row {
  const parts = [
    `gain ×${figure(gain[0], 3)} to ${gain[1] < Infinity ? `×${figure(gain[1], 3)}` : 'any'}`,
    `phase ${phase < Infinity ? `${figure(phase, 3)}°` : 'any'}`,
    `delay ${delay < Infinity ? `${figure(delay, 3)} ${timeUnit}` : 'any'}`,
    `disk ${amount(disk, 3)}`,
  ];
  return ['Margins', `${name} (${side}): ${parts.join(', ')}`];
}

function loopRows(label: string, { time, period, poles, margins, sensitivityPeak }: ClosedLoopAnalysis): Row[] {
  const isTimed = time === 'continuous' || period;
  return [
    [label, `stable, ${period ? `every ${period} s` : time}; its sensitivity peaks at ${figure(sensitivityPeak, 4)}`],
    ...poleRows('Poles', poles, isTimed ? 'rad/s' : 'rad a step'),
    ...margins.map((channel) => marginRow(channel, isTimed ? 's' : 'steps')),
  ];
}

function verdictText({ isProven, radius, provenUpTo, unstableAt }: SampledCertificate): string {
  const verdict = isProven
    ? 'proven stable, sampled, for the whole uncertainty'
    : unstableAt <= 1
      ? 'UNSTABLE within the uncertainty'
      : 'not proven for the whole uncertainty, which does not make it unstable';
  // A figure that is proven is never rounded up.
  const step = 10 ** (Math.floor(Math.log10(provenUpTo || 1)) - 2);
  const corner = unstableAt < Infinity ? `, and a corner is unstable at ${figure(unstableAt, 3)} times` : '';
  return `${verdict} (radius ${amount(radius, 6)}). The proof holds to ${figure(Math.floor(provenUpTo / step) * step, 3)} times the ranges${corner}`;
}

function designRows(
  { cost, controller, loop, norms, sampled, certificate, sampledCertificate }: DesignAnalysis,
  unit: string,
): (Row | false | undefined)[] {
  return [
    cost !== undefined && ['Cost', figure(cost)],
    norms && ['From w to z', normText(norms, unit)],
    certificate && certificateRow(certificate),
    ...(loop
      ? [modelRows(controller, unit, 'Controller')[0], ...loopRows('Loop', loop)]
      : modelRows(controller, unit, 'Controller')),
    ...(sampled ? [...loopRows('Sampled', sampled), ['Sampled cost', figure(sampled.cost)] as const] : []),
    sampledCertificate && ['Robustness', verdictText(sampledCertificate)],
  ];
}

async function run(path: string, { json, time, period, uncertainty }: Flags): Promise<void> {
  const { analyzeDesign, analyzeModel, openDesign, loadModel, loadUncertainty } = await import('../src/index.js');
  const { isDesignFile } = await import('../src/node/design-files.js');
  if (!isDesignFile(path)) {
    if (period ?? uncertainty) throw new MinloopError('input', '--period and --uncertainty are for a design file.');
    const model = loadModel(path, time);
    const result = analyzeModel(model);
    warn(result.warnings);
    return printResult(
      json,
      result,
      modelRows(result, model.time === 'continuous' || model.period ? 'rad/s' : 'rad a step'),
    );
  }
  const design = openDesign(path);
  const result = analyzeDesign(design, {
    period,
    uncertainty: uncertainty === undefined ? undefined : loadUncertainty(uncertainty, design),
  });
  const { sampledCertificate: certificate, warnings, controller } = result;
  warn(warnings);
  printResult(
    json,
    { ...result, sampledCertificate: certificate && { ...certificate, P: certificate.P && toRows(certificate.P) } },
    [
      ...designRows(result, controller.time === 'continuous' || designPeriod(design) ? 'rad/s' : 'rad a step'),
      ...(result.gainSchedule ? (await import('./gain-schedule-rows.js')).scheduleRows(result.gainSchedule) : []),
    ],
  );
  if (certificate && certificate.unstableAt <= 1)
    throw new MinloopError('failed', 'The sampled loop is unstable for some values of its parameters.');
}

export const analyzeCommand = command(
  'analyze',
  'show poles, norms and margins, and prove a sampled loop robust',
  'servo.json --period 0.01',
)
  .argument('<file>', 'a design file, a model file, or a problem file for its plant')
  .addOption(periodOption())
  .option('--uncertainty <file>', "a file with the key uncertainty, to use instead of the problem's")
  .addOption(timeOption())
  .action(run);
