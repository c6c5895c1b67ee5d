import { generate, type Matrix } from './matrix.js';

/** Seeded random numbers (the small fast counting generator, sfc32). Each `stream` of a seed is a separate sequence. */
export class Random {
  private readonly words: Uint32Array;

  constructor(seed: number, stream = 0) {
    this.words = Uint32Array.of(seed, stream, Math.floor(seed / 2 ** 32) ^ 0x9e3779b9, 1);
    // Nearby seeds start alike; a few rounds mix them apart.
    for (let round = 0; round < 16; round++) this.uniform();
  }

  /** Uniform on the open interval (0, 1). */
  uniform(): number {
    const { words } = this;
    const output = (words[0] + words[1] + words[3]++) >>> 0;
    words[0] = words[1] ^ (words[1] >>> 9);
    words[1] = words[2] + (words[2] << 3);
    words[2] = ((words[2] << 21) | (words[2] >>> 11)) + output;
    return (output + 0.5) / 2 ** 32;
  }

  /** A whole number from `low` to `high`, both included. */
  integer(low: number, high: number): number {
    return low + Math.floor(this.uniform() * (high - low + 1));
  }

  /** Standard normal, by the Box-Muller transform. */
  normal(): number {
    return Math.sqrt(-2 * Math.log(this.uniform())) * Math.cos(2 * Math.PI * this.uniform());
  }

  normalMatrix(rows: number, cols: number): Matrix {
    return generate(rows, cols, () => this.normal());
  }
}
