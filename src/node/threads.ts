// Importing this lets the searches use worker threads.
import { availableParallelism } from 'node:os';
import { useThreads } from '../numerics/parallel/pool.js';
import { WorkerPool } from './worker-pool.js';

useThreads({ usual: Math.min(8, availableParallelism()), open: (...args) => new WorkerPool(...args) });
