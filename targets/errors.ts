/** Whatever keeps a table from reaching a board, or a board from running it. Making one throws nothing. */
export class DeployError extends Error {
  override readonly name: string = 'DeployError';

  constructor(
    /** `input`: what was given is wrong (exit code 2). `failed`: the job failed (exit code 1). */
    readonly kind: 'input' | 'failed',
    message: string,
  ) {
    super(message);
  }
}

/** The link was lost, or the board did not answer. Another try may work. Making one throws nothing. */
export class LinkError extends DeployError {
  override readonly name = 'LinkError';

  constructor(message: string) {
    super('failed', message);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
