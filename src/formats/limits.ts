/** Rows or columns of one matrix, and so also states. */
export const MAX_MATRIX_SIDE = 2000;
/** Of a model file, and of each variable in it once decompressed. The largest matrix takes 100 MB as text. */
export const MAX_MODEL_BYTES = 128_000_000;
export const MAX_VARIABLES = 10_000;

/** Why a matrix is too large, as a clause that follows its name. */
export function sizeComplaint(rows: number, cols: number): string | undefined {
  if (rows <= MAX_MATRIX_SIDE && cols <= MAX_MATRIX_SIDE) return undefined;
  return `is ${rows} by ${cols}, above the limit of ${MAX_MATRIX_SIDE} rows or columns`;
}
