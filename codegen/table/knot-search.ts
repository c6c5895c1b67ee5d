import type { KnotFinder, Knots, SpanBytes } from './knots.js';
import type { Packed } from './pack.js';
import type { Plan } from './plan.js';

const MAX_ATTEMPTS = 6;
/** A table this near to its tolerance or its budget ends the search. */
const NEAR_ENOUGH = { loss: 0.85, bytes: 0.98 };

/** The check is of the loop as linearised along the path. A table that strays enough to lose more than this is not trusted to it. */
const MOST_LOSS = 1;
/** The fewest bytes of a table that are not its steps. The first attempt errs on the large side, where the loop is sound. */
const LEAST_SECTIONS = 100;

/** Makes the tables of a trajectory, with the knots that spend a given loss or given bytes. */
export class KnotSearch {
  private readonly tables = new Map<string, Packed | undefined>();

  /** @param pack The table of a plan, if it has one that works. */
  constructor(
    private readonly finder: KnotFinder,
    private readonly bytes: SpanBytes,
    private readonly pack: (plan: Plan) => Packed | undefined,
  ) {}

  /** The smallest table found that loses at most `allowed`, unless no step of it would repeat. */
  withinLoss(allowed: number): Packed | undefined {
    const tolerance = Math.min(allowed, MOST_LOSS);
    let best: Packed | undefined;
    // The estimates are only in proportion to the loss, so each table that is checked corrects the aim.
    for (let attempt = 0, [aim, low, high] = [tolerance, 0, Infinity]; attempt < MAX_ATTEMPTS; attempt++) {
      const knots = this.knotsWhere(({ loss }) => loss <= aim).meeting;
      if (knots.loss <= low && attempt > 0 && best) break;
      const table = this.tableWith(knots);
      const loss = table?.loss ?? (knots.loss ? Infinity : 0);
      if (table && loss <= tolerance && !table.flaw && !(best && best.bytes.length <= table.bytes.length)) best = table;
      if (loss <= tolerance && loss >= NEAR_ENOUGH.loss * tolerance) break;
      if (loss <= tolerance) low = knots.loss;
      else high = knots.loss;
      aim = (knots.loss || aim) * Math.max(0.03, Math.min(30, (0.94 * tolerance) / Math.max(0, loss)));
      if (!(aim > low && aim < high)) aim = Math.sqrt(low * high);
    }
    return best;
  }

  /** Tables that lose the least in `maxBytes`, or come as near to that size as they can. */
  withinBytes(maxBytes: number): Packed[] {
    const tables: Packed[] = [];
    for (let attempt = 0, aim = maxBytes - LEAST_SECTIONS; attempt < MAX_ATTEMPTS; attempt++) {
      const knots = this.knotsWhere(({ bytes }) => bytes > aim).failing;
      const table = this.tableWith(knots);
      if (!table) break;
      const { length } = table.bytes;
      const isKnown = tables.some(({ bytes }) => bytes.length === length);
      tables.push(table);
      if (length <= maxBytes ? isKnown || length >= NEAR_ENOUGH.bytes * maxBytes : knots.bytes > aim) break;
      aim = knots.bytes + maxBytes - length - (length > maxBytes ? 1 : 0.005 * maxBytes);
    }
    return tables.filter(({ loss }) => loss <= MOST_LOSS);
  }

  private tableWith(knots: Knots): Packed | undefined {
    const key = knots.spans.map(({ end, runs, terms }) => [end, runs, terms]).join();
    if (!this.tables.has(key) && knots.spans.some(({ runs }) => runs > 1))
      this.tables.set(key, this.pack(this.finder.planWith(knots)));
    return this.tables.get(key);
  }

  /** The knots on either side of the price of cost at which `holds` starts to be true. A higher price buys more. */
  private knotsWhere(holds: (knots: Knots) => boolean): { meeting: Knots; failing: Knots } {
    let [cheap, dear] = [-2, 18];
    const [failing, meeting] = [cheap, dear].map((power) => this.finder.knotsAt(10 ** power, this.bytes));
    const sides = { failing, meeting };
    while (dear - cheap > 0.005) {
      const middle = (cheap + dear) / 2;
      const knots = this.finder.knotsAt(10 ** middle, this.bytes);
      if (holds(knots)) [dear, sides.meeting] = [middle, knots];
      else [cheap, sides.failing] = [middle, knots];
    }
    return sides;
  }
}
