/** A check that the board failed. It ends the run. */
export class BoardFailure extends Error {}
