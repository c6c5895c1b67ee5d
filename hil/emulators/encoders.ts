import type { EncoderWiring } from '../../runtime/wiring.js';
import type { EmulatedUno } from './emulated-uno.js';

const { fround } = Math;

/** A quadrature encoder on the emulated pins, with the count that the firmware should have of it. */
export class EmulatedEncoder {
  /** The shaft's place in counts, and the edges that have been given for it. */
  place = 0;
  edges = 0;
  /** What the firmware has taken off its count, in whole turns, and that count at the last reading. */
  private unwound = 0;
  private countBefore = 0;

  constructor(
    private readonly board: EmulatedUno,
    readonly wiring: EncoderWiring,
  ) {
    this.setPins();
  }

  /** Where the shaft is when its sensor shows `value`, after showing `before` one `share` of a reading earlier. */
  placeFor(value: number, before: number, share: number): number {
    const { speed, atReset, perCount } = this.wiring;
    return speed ? this.place + (share * (value + before)) / 2 / perCount : (value - atReset) / perCount;
  }

  stepTowards(target: number): void {
    this.edges += Math.sign(target - this.edges);
    this.setPins();
  }

  /** The firmware's reading of the edges so far, to the bit. */
  read(): number {
    const { speed, atReset, perCount, countsPerTurn } = this.wiring;
    if (countsPerTurn) this.unwound += countsPerTurn * Math.trunc((this.edges - this.unwound) / countsPerTurn);
    const count = this.edges - this.unwound;
    const counts = speed ? count - this.countBefore : count;
    this.countBefore = count;
    return fround(atReset + fround(fround(counts) * perCount));
  }

  private setPins(): void {
    const phase = this.edges & 3;
    this.board.setInput(this.wiring.pins[0], phase === 1 || phase === 2);
    this.board.setInput(this.wiring.pins[1], phase >= 2);
  }
}

/** Runs the board up to a cycle, or until `stop` says so, while each encoder turns evenly to its target count. */
export function turnEncoders(
  board: EmulatedUno,
  targets: ReadonlyMap<EmulatedEncoder, number>,
  until: number,
  stop?: () => boolean,
): void {
  const from = board.cycles;
  const edges = [...targets].flatMap(([encoder, target]) => {
    const count = Math.abs(target - encoder.edges);
    return Array.from({ length: count }, (_, k) => ({
      encoder,
      target,
      at: from + ((until - from) * (k + 0.5)) / count,
    }));
  });
  for (const { encoder, target, at } of edges.sort((a, b) => a.at - b.at)) {
    if (board.runUntil(at, stop)) return;
    encoder.stepTowards(target);
  }
  board.runUntil(until, stop);
}
