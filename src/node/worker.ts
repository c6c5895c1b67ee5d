// A worker thread of a `WorkerPool`.
import { FiniteSearch, type FiniteSetting } from '../synthesis/lqg/finite/search.js';
import { SteadyStarts, type SteadySetting } from '../synthesis/lqg/steady/starts.js';
import { LocalSearch, type LocalSearchSetting } from '../synthesis/robust/local-search.js';
import { serveTasks } from './worker-protocol.js';

serveTasks((job, setting) =>
  ({
    finite: () => new FiniteSearch(setting as FiniteSetting),
    steady: () => new SteadyStarts(setting as SteadySetting),
    robust: () => new LocalSearch(setting as LocalSearchSetting),
  })[job](),
);
