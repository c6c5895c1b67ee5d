export type { InputEffect, OutputFit } from './assess.js';
export { modelFromMarkov, scalarModelFromMarkov } from './from-markov.js';
export { identify, type IdentifyOptions } from './identify.js';
export { parseLog, type LogColumns, type ParsedLog } from './log-file.js';
export type { Channel, Log } from './log.js';
export { formatModel, type IdentificationReport, type IdentifiedModel } from './model.js';
export type { Polynomial, PolynomialModel, RankOptions, ScalarModel } from './polynomial.js';
export { comonicMultiple, markovParameters, scalarMultiple, type ComonicModel } from './to-markov.js';
