/** Where a value sits in a problem or design file, such as `['plant', 'A', 0, 1]`. */
export type KeyPath = readonly (string | number)[];

/** `input`: what was given is wrong (exit code 2). `failed`: the job or a check failed (exit code 1). */
export type ErrorKind = 'input' | 'failed';

/** Every error that the synthesizer, the builder and the bench raise on purpose. Making one throws nothing. */
export class MinloopError extends Error {
  override readonly name = 'MinloopError';

  constructor(
    readonly kind: ErrorKind,
    message: string,
    /** The key at fault, from which a file reader finds the line. */
    readonly path?: KeyPath,
  ) {
    super(message);
  }
}

/** `plant.A[0][1]` for `['plant', 'A', 0, 1]`. */
export function formatPath(path: KeyPath): string {
  return path.map((key, index) => (typeof key === 'number' ? `[${key}]` : index ? `.${key}` : key)).join('');
}

/** An input error whose message starts with the key at fault. */
export function badKey(path: KeyPath, complaint: string): MinloopError {
  return new MinloopError('input', `${formatPath(path) || 'The file'} ${complaint}`, path);
}

/** `1 row`, `3 rows`. */
export function counted(count: number, noun: string, plural = `${noun}s`): string {
  return `${count} ${count === 1 ? noun : plural}`;
}

/** The result of one attempt among several, or undefined if it fails. Bad input is still thrown. */
export function unlessFailed<Result>(attempt: () => Result): Result | undefined {
  try {
    return attempt();
  } catch (error) {
    if (error instanceof MinloopError && error.kind === 'failed') return undefined;
    throw error;
  }
}

/** A number as a message gives it. */
export function short(value: number, digits = 3): string {
  return String(Number(value.toPrecision(digits)));
}

export function percent(share: number): string {
  return `${short(100 * share)}%`;
}
