// Shares a schedule's blending among the steps of a round, so that a slow chip keeps up.
import type { NumberFormat } from '../../runtime/format.js';
import { range } from '../../src/numerics/linalg/blocks.js';
import { firmwareCycles } from '../../targets/hardware/fit.js';
import type { CycleModel, ProfileWith, ScheduleCycles } from '../../targets/hardware/profile.js';
import { guideCycles, worstCycles } from './cycles.js';
import type { TableContent } from './encode.js';
import type { TableStep } from './realise.js';
import { servoVectors } from './servo-items.js';
import { storedVectors } from './stored-step.js';
import { vectorBytes } from './vectors.js';

/** The most steps by which a coefficient may lag its sensor. */
const MAX_STRIDE = 12;
/** The share of the cycles that the firmware leaves which a step is meant to take. */
const USABLE = 0.85;
/** The turn of an item that is the same at every point. */
const NEVER = 255;
/** An item whose numbers differ by less than this share from point to point differs only by rounding. */
const ALIKE = 1e-6;

/** What a schedule works out in its turn: so many numbers to blend, or with none, a search of the points. */
interface BlendedItem {
  readonly entries: number;
  readonly bytes: number;
  readonly varies: boolean;
  /** Whether it is part of the equilibrium, all of which has to move in one step. */
  readonly isOfTarget: boolean;
}

export interface Round {
  readonly stride: number;
  /** As `BlendItems` has them. */
  readonly turns: number[];
  /** How many values of the work memory keep the blended items. */
  readonly values: number;
}

/** In the order in which a step takes them. `variants` is the step as each operating point has it. */
function blendedItems(variants: readonly TableStep[], format: NumberFormat): BlendedItem[] {
  const itemsOf = (vectorsOf: (step: TableStep) => (readonly number[])[], isOfTarget: boolean): BlendedItem[] => {
    const all = variants.map((step) => vectorsOf(step).filter(({ length }) => length));
    return all[0].map((first, k) => {
      const least = ALIKE * Math.max(...first.map(Math.abs));
      const varies = all.some((list) => list[k].some((value, i) => Math.abs(value - first[i]) > least));
      return { entries: first.length, bytes: vectorBytes(first.length, format), varies, isOfTarget };
    });
  };
  const ofTarget = [
    ...itemsOf(({ blend }) => [blend?.intercepts ?? []], true).map((item) => ({ ...item, bytes: 4 * item.entries })),
    ...itemsOf(({ servo }) => servoVectors({ setpoints: servo?.setpoints, turning: servo?.turning }), true),
  ];
  const search = { entries: 0, bytes: 0, varies: ofTarget.some(({ varies }) => varies), isOfTarget: true };
  return [
    ...itemsOf((step) => [...storedVectors(step), ...(step.servo?.antiWindup ?? [])], false),
    ...(variants[0].blend?.targetPoints ? [search] : []),
    ...ofTarget,
    ...itemsOf(
      ({ servo }) => servoVectors({ integral: servo?.integral, integralWindup: servo?.integralWindup }),
      false,
    ),
  ];
}

function cyclesOf({ entries }: Pick<BlendedItem, 'entries'>, points: number, costs: ScheduleCycles): number {
  return entries ? costs.blend + costs.entry * entries : costs.search + costs.point * points;
}

/** Gives the equilibrium turn 0, and then the dearest work first, each to the step that has least so far. */
function turnsOf(items: readonly BlendedItem[], stride: number, costOf: (item: BlendedItem) => number): number[] {
  if (stride === 1) return items.map(() => 0);
  const varying = items.filter(({ varies }) => varies);
  const jobOf = (parts: BlendedItem[]): { parts: BlendedItem[]; cost: number } => ({
    parts,
    cost: parts.reduce((sum, item) => sum + costOf(item), 0),
  });
  const others = varying.flatMap((item) => (item.isOfTarget ? [] : [jobOf([item])])).sort((a, b) => b.cost - a.cost);
  const jobs = [jobOf(varying.filter(({ isOfTarget }) => isOfTarget)), ...others];
  const loads = range(stride).fill(0);
  const turns = items.map(() => NEVER);
  for (const { parts, cost } of jobs) {
    const turn = loads.indexOf(Math.min(...loads));
    loads[turn] += cost;
    for (const item of parts) turns[items.indexOf(item)] = turn;
  }
  return turns;
}

/**
 * As `worstCycles`, for a scheduled table with any guide.
 * @param fromReading Whether a step is timed from one reading to the next, as the firmware's is, and so has one turn's work.
 */
export function scheduledCycles(
  variants: readonly TableStep[],
  { format, wiring: { sensors, actuators }, settings }: TableContent,
  turns: readonly number[],
  model: CycleModel,
  fromReading = false,
): number {
  const costs = model.withSchedule[format];
  const items = blendedItems(variants, format);
  const costOf = (item: Pick<BlendedItem, 'entries'>): number => cyclesOf(item, variants.length, costs);
  const dueIn = (turn: number): number =>
    items.reduce((sum, item, k) => sum + (turns[k] === turn ? costOf(item) : 0), 0);
  // Otherwise its rows of L have the turn of the step before, which may be any.
  const { L } = variants[0];
  const rows = fromReading || !L.cols || !turns.some(Boolean) ? 0 : L.rows;
  const ofRows = (turn: number): number =>
    turns.slice(0, rows).filter((given) => given === turn).length * costOf({ entries: L.cols });
  const carried = (turn: number): number =>
    Math.max(...(turn ? [turn - 1] : range(MAX_STRIDE)).map(ofRows)) - ofRows(turn);
  // With a stride, the first step copies every item, but its products are of zeros.
  const early = (item: BlendedItem): number =>
    item.entries ? costs.copiedByte * item.bytes - costs.idleEntry * item.entries : costOf(item);
  const first = turns.some(Boolean) ? items.reduce((sum, item) => sum + early(item), 0) : 0;
  const plain = variants.map((step) =>
    worstCycles([{ runs: 0, steps: [step] }], format, sensors.length, actuators.length, model, settings.servo),
  );
  return (
    Math.max(...plain) +
    // Each of the two searches may take turns off its value.
    (settings.servo?.wraps.some(Boolean) ? 2 * (model.withServo[format].wrap ?? 0) : 0) +
    costOf({ entries: 0 }) +
    costs.item * items.length +
    costs.channel * (sensors.length + actuators.length) +
    Math.max(first, ...range(MAX_STRIDE).map((turn) => dueIn(turn) + Math.max(0, carried(turn)))) +
    (settings.guide ? guideCycles(settings.guide, model) : 0)
  );
}

/** The shortest round at which the board keeps up. If there is none, the table is for a faster one, and all is due at each step. */
export function roundFor(
  variants: readonly TableStep[],
  content: TableContent,
  { cycles, cyclesPerSecond }: ProfileWith<'cycles'>,
): Round {
  const items = blendedItems(variants, content.format);
  const costOf = (item: BlendedItem): number => cyclesOf(item, variants.length, cycles.withSchedule[content.format]);
  const spare = variants[0].duration * cyclesPerSecond - firmwareCycles(cycles, content.wiring);
  const estimates = range(MAX_STRIDE, 1).map((length) =>
    scheduledCycles(variants, content, turnsOf(items, length, costOf), cycles, true),
  );
  const least = Math.min(...estimates);
  // An overrun stops the board, so a tight period gets the quickest step that there is.
  const wanted = least < spare ? Math.max(least, USABLE * spare) : Infinity;
  const stride = 1 + estimates.findIndex((estimate) => estimate <= wanted);
  // With a stride of 1 the items take turns in one place.
  const bytes = items.reduce((total, item) => (stride === 1 ? Math.max(total, item.bytes) : total + item.bytes), 0);
  return { stride, turns: turnsOf(items, stride, costOf), values: Math.ceil(bytes / 4) };
}
