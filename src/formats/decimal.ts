const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?$/i;

/** A decimal number, whose exponent may be Fortran's `D`. NaN for any other text. */
export function plainNumber(text: string): number {
  return NUMBER.test(text) ? Number(text.replace(/d/i, 'e')) : NaN;
}
