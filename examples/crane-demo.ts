// The whole path on the gantry crane: problem file, design, table, and a run on the emulated Uno.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { cyclesRow } from '../cli/hil.js';
import { figure, formatOrders, formatRows, grouped, progressLine, rise, warn } from '../cli/output.js';
import { plotRun } from '../dashboard/run-plot.js';
import { runHil } from '../hil/index.js';
import { design, loadProblem, ordersOf, saveDesign } from '../src/index.js';
import { writeWhole } from '../src/node/files.js';
import { unoImage } from '../targets/index.js';
import { packageFile } from '../src/node/package-file.js';

const folder = process.argv[2] ?? 'out';
const progress = progressLine();

const problem = loadProblem(packageFile('examples/crane.yaml'));
const crane = design(problem, { onProgress: ({ activity }) => progress.show(() => `Designing: ${activity}`) });
const report = runHil(crane, {
  onProgress: (activity) => progress.show(() => `Testing: ${activity}`),
});
progress.clear();

const { bytes, denseBytes } = report.table;
const [designPath, imagePath, plotPath] = ['json', 'hex', 'svg'].map((ending) => join(folder, `crane.${ending}`));
mkdirSync(folder, { recursive: true });
saveDesign(designPath, crane);
writeWhole(imagePath, unoImage(bytes));
writeWhole(
  plotPath,
  plotRun(problem, report.trace, 'A gantry crane on the emulated Uno: moving a load while hoisting it'),
);

const { cost, fullOrderCost = NaN } = crane;
const states = problem.states.length;
const fullDense = 4 * crane.steps.length * states * (states + problem.sensors.length + problem.actuators.length);
warn(report.warnings);
process.stdout.write(
  formatRows([
    ['Plant', `a gantry crane with ${states} states, moving a load while hoisting it`],
    ['Orders', formatOrders(ordersOf(crane))],
    ['Cost', `${figure(cost, 5)}, against ${figure(fullOrderCost, 5)} at full order (${rise(cost, fullOrderCost)})`],
    [
      'Bytes',
      `${grouped(bytes.length)}, against ${grouped(denseBytes)} dense, or ${grouped(fullDense)} dense at full order`,
    ],
    cyclesRow(report),
    ['Emulated Uno', report.failure ?? `${report.steps} steps on time, bit for bit like the TypeScript runtime`],
    ['Wrote', `${plotPath}, ${designPath}, ${imagePath}`],
  ]),
);
process.exitCode = report.passed ? 0 : 1;
