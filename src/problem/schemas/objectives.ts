// The objectives besides LQG. The command line lists them without loading a schema.

export const OBJECTIVES = ['stabilize', 'h2', 'hinf', 'loopshaping', 'estimate'] as const;
/**
 * What a robust design seeks: stability alone, the least H2 or H∞ norm, the best loop-shaping margin, or the best H∞
 * estimator.
 */
export type Objective = (typeof OBJECTIVES)[number];
