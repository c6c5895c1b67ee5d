import type { Fault } from '../../targets/protocol/codes.js';

/** A check that the board failed. It ends the run. */
export class BoardFailure extends Error {
  /** Whether a plant that runs away may be behind it. */
  readonly isOfPlant: boolean;

  /** @param fault The one with which the board stopped, if it did. */
  constructor(
    message: string,
    readonly fault?: Fault,
    isOfPlant = fault === 'reading' || fault === 'arithmetic',
  ) {
    super(message);
    this.isOfPlant = isOfPlant;
  }
}
