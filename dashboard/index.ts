import '../src/node/threads.js';

export { benchReport, designReport, junitXml, trialsReport } from './library.js';
export { Dashboard, type DashboardOptions } from './live/dashboard.js';
