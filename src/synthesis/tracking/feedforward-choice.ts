// Which feedforward a setpoint gets, and how hard its moves accelerate if the problem does not say.
import { short } from '../../errors.js';
import { range } from '../../numerics/linalg/blocks.js';
import type { FeedforwardKind } from './feedforward-series.js';
import type { MoveLimits, MoveOutcome, MoveTester } from './test-moves.js';

/** What a setpoint's feedforward must keep to. */
export interface FeedforwardRules {
  /** Undefined if the setpoint has no move. With no acceleration, one is derived. */
  readonly move?: { readonly maxSpeed: number; readonly maxAcceleration?: number };
  /** The longest move that can be asked for. */
  readonly longest: number;
  /** The largest error that the loop may see. */
  readonly widestGap: number;
  /** For each actuator: how far it is from its nearer limit, and its rate limit. */
  readonly rooms: readonly number[];
  readonly rateLimits: readonly number[];
}

/** Why more feedforward was not kept. */
export type Objection = 'error' | 'overshoot' | 'effort' | 'rate' | 'gap';

export interface FeedforwardChoice {
  readonly kind: FeedforwardKind;
  /** Of the fullest kind, if that is not the one kept. Undefined too if it would have gained little. */
  readonly objection?: Objection;
  readonly limits: MoveLimits;
  /** The test moves, longest first, with this kind and with the plain setpoint. */
  readonly outcomes: readonly MoveOutcome[];
  readonly plain: readonly MoveOutcome[];
}

/** The longest test move cruises for this many rise times. The others are these shares of it. */
const CRUISE = 3;
const DISTANCES = [1, 1 / 4, 1 / 16];
/** In radians for each rise time. */
const FREQUENCIES = [0.25, 0.5, 1];
/** The share of each test move that feedforward may add to the overshoot, and that a derived acceleration may leave. */
const OVERSHOOTS = [0.01, 0.01, 0.03];
/** More feedforward must leave at most this share of the error. */
const WORTHWHILE = 0.9;
/** An error below this share of the plain setpoint's is as good as none. */
const FLOOR = 1e-4;
/** A derived acceleration reaches full speed in the first of these numbers of rise times that will do. */
const RAMPS = range(12).map((k) => 2 ** (k - 1));
/** Up to this many, a longer ramp is worth a feedforward that undoes this share of the lag. */
const PATIENT_RAMP = 2;
const AMPLE_SHARE = 0.75;

/** The largest share of an actuator's room, or of its rate limit, that any of the moves takes. */
export function shareOf(
  outcomes: readonly MoveOutcome[],
  key: 'efforts' | 'rates',
  bounds: readonly number[],
): { share: number; actuator: number } {
  const shares = bounds.map((bound, j) => Math.max(...outcomes.map((outcome) => outcome[key][j])) / bound);
  const share = Math.max(...shares);
  return { share, actuator: shares.indexOf(share) };
}

function moveObjection(
  outcomes: readonly MoveOutcome[],
  plain: readonly MoveOutcome[],
  { rooms, rateLimits, widestGap }: FeedforwardRules,
): Objection | undefined {
  const asksMore = (key: 'efforts' | 'rates', bounds: readonly number[]): boolean =>
    shareOf(outcomes, key, bounds).share > Math.max(1, shareOf(plain, key, bounds).share);
  if (outcomes.some(({ gap }) => gap > widestGap)) return 'gap';
  if (asksMore('efforts', rooms)) return 'effort';
  if (asksMore('rates', rateLimits)) return 'rate';
  return outcomes.some(({ overshoot }, k) => overshoot > plain[k].overshoot + OVERSHOOTS[k]) ? 'overshoot' : undefined;
}

function chooseWithin(
  tester: MoveTester,
  kinds: readonly FeedforwardKind[],
  rules: FeedforwardRules,
  limits: MoveLimits,
): FeedforwardChoice {
  const { maxSpeed, maxAcceleration } = limits;
  const { riseTime, holding } = tester;
  const gains = kinds.map((kind) => kind.gains);
  const reach = Math.min(rules.longest, ...rules.rooms.map((room, j) => room / Math.abs(holding[j])));
  const full = maxSpeed * (maxSpeed / maxAcceleration + CRUISE * riseTime);
  const longest = rules.move ? Math.min(reach, full) : full;
  const moves = DISTANCES.map((share) => tester.move(gains, share * longest, limits));
  const errors = [
    ...moves.map((outcomes) => outcomes.map(({ error }) => error)),
    ...FREQUENCIES.map((angle) => tester.sine(gains, angle / riseTime)),
  ];
  const outcomesOf = (c: number): MoveOutcome[] => moves.map((outcomes) => outcomes[c]);
  const plain = outcomesOf(0);
  const judged = kinds.map((kind, c) => {
    const ratios = errors.map((list) => (c ? list[c] / list[0] : 1));
    const logs = ratios.map((ratio) => Math.log(Math.max(ratio, FLOOR)));
    const objection: Objection | undefined = ratios.every((ratio) => ratio <= 1)
      ? rules.move && moveObjection(outcomesOf(c), plain, rules)
      : 'error';
    return { kind, c, objection, score: Math.exp(logs.reduce((sum, log) => sum + log) / logs.length) };
  });
  const best = judged.reduce((kept, next) => (!next.objection && next.score < WORTHWHILE * kept.score ? next : kept));
  const fullest = judged[judged.length - 1];
  const objection =
    best.kind.terms === 'speed and acceleration' && best.kind.share === 1 ? undefined : fullest.objection;
  return { kind: best.kind, objection: fullest.c ? objection : undefined, limits, outcomes: outcomesOf(best.c), plain };
}

/** The hardest acceleration that neither overshoots nor saturates, or else the one that comes nearest. */
function chooseGently(
  tester: MoveTester,
  kinds: readonly FeedforwardKind[],
  rules: FeedforwardRules,
  maxSpeed: number,
): FeedforwardChoice {
  const excessOf = ({ outcomes }: FeedforwardChoice): number =>
    Math.max(
      1,
      ...outcomes.map(({ overshoot }, k) => overshoot / OVERSHOOTS[k]),
      shareOf(outcomes, 'efforts', rules.rooms).share,
      shareOf(outcomes, 'rates', rules.rateLimits).share,
    );
  const tried: FeedforwardChoice[] = [];
  for (const ramp of RAMPS) {
    const maxAcceleration = Number(short(maxSpeed / (ramp * tester.riseTime), 2));
    const choice = chooseWithin(tester, kinds, rules, { maxSpeed, maxAcceleration });
    const isFull = choice.kind.share >= AMPLE_SHARE || kinds.length === 1;
    if (excessOf(choice) === 1 && isFull && ramp <= PATIENT_RAMP) return choice;
    tried.push(choice);
    if (ramp >= PATIENT_RAMP && tried.some((each) => excessOf(each) === 1)) break;
  }
  // What the speed itself asks for, no acceleration takes away, so a move is not slowed to a crawl for it.
  const least = Math.min(...tried.map(excessOf));
  return tried.find((choice) => excessOf(choice) <= (least === 1 ? 1 : least / WORTHWHILE)) ?? tried[0];
}

/**
 * The kind that follows test moves and sines best, among those that are worse than the plain setpoint on none of them.
 * With a move it must also add no overshoot, and ask no more than the actuators give or the plain setpoint asks.
 * @param kinds The plain setpoint first.
 */
export function chooseFeedforward(
  tester: MoveTester,
  kinds: readonly FeedforwardKind[],
  rules: FeedforwardRules,
): FeedforwardChoice {
  // Without a move the references are unknown, but in a linear loop only their pace matters.
  const { maxSpeed, maxAcceleration } = rules.move ?? { maxSpeed: 1, maxAcceleration: 1 / (CRUISE * tester.riseTime) };
  return maxAcceleration
    ? chooseWithin(tester, kinds, rules, { maxSpeed, maxAcceleration })
    : chooseGently(tester, kinds, rules, maxSpeed);
}
