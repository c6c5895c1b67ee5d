import '../src/node/threads.js';

export { junitXml } from './junit.js';
export { Dashboard, type DashboardOptions } from './live/dashboard.js';
export { benchReport } from './reports/bench-report.js';
export { designReport } from './reports/design-report.js';
export { trialsReport } from './reports/trials-report.js';
