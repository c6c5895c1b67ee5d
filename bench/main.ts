// Prints each figure beside its baseline and target. Name sections to run only those: npm run bench -- steps
import { cpus } from 'node:os';
import { bundleFigures } from './bundle.js';
import { deployFigures } from './deploy.js';
import { everydayFigures } from './everyday.js';
import { footprintFigures } from './footprint.js';
import { realPlantFigures } from './real-plants.js';
import { reductionFigures } from './reduction.js';
import { formatFigure, type Figure } from './report.js';
import { lowestOrderFigures, paperFigures, solverFigures, staticFigures } from './robust.js';
import { experimentFigures, steadyFigures } from './steady.js';
import { stepFigures } from './steps.js';
import { synthesisFigures } from './synthesis.js';
import { telemetryFigures } from './telemetry.js';
import { trialFigures } from './trials.js';

const sections = new Map<string, () => Iterable<Figure> | AsyncIterable<Figure>>([
  ['everyday', everydayFigures],
  ['steps', stepFigures],
  ['footprint', footprintFigures],
  ['bundle', bundleFigures],
  ['synthesis', synthesisFigures],
  ['steady', steadyFigures],
  ['real', realPlantFigures],
  ['experiments', experimentFigures],
  ['reduction', reductionFigures],
  ['papers', paperFigures],
  ['static', staticFigures],
  ['orders', lowestOrderFigures],
  ['solver', solverFigures],
  ['deploy', deployFigures],
  ['trials', trialFigures],
  ['telemetry', telemetryFigures],
]);

const chosen = process.argv.length > 2 ? process.argv.slice(2) : [...sections.keys()];
console.log(`Node ${process.version} on ${cpus()[0].model}\n`);
console.log('| Figure | Measured | Baseline | Target | |\n| --- | --- | --- | --- | --- |');
for (const name of chosen) {
  const section = sections.get(name);
  if (!section) throw new Error(`There is no section "${name}". Choose from: ${[...sections.keys()].join(', ')}.`);
  for await (const figure of section()) {
    console.log(formatFigure(figure));
    if (figure.met === false) process.exitCode = 1;
  }
}
