import type { NumberTable } from '../../formats/csv.js';
import type { ModelFile } from '../../formats/model-file.js';
import type { PathPlanner } from '../nonlinear/path.js';

/** The files that a problem may name. */
export interface ProblemFiles {
  model(name: string): ModelFile;
  /** These columns of a CSV file. */
  table(name: string, columns: readonly string[]): NumberTable;
}

/** What parsing is handed, so that it needs no disk and no optimiser of its own. A design file's problem needs neither. */
export interface ProblemContext {
  /** Without them, the problem may name no file. */
  readonly files?: ProblemFiles;
  /** Without it, a trajectory must be written out. */
  readonly planPath?: PathPlanner;
}
