import { command } from './options.js';
import { figure, grouped, printResult } from './output.js';

async function run(designPath: string, { output, json }: { output: string; json?: boolean }): Promise<void> {
  const { loadAnyDesign } = await import('../src/node/design-files.js');
  const { checkOutputPath, writeWhole } = await import('../src/node/files.js');
  const { exportDesign, exportFormatOf } = await import('../src/node/export.js');
  const format = exportFormatOf(output);
  checkOutputPath(output, designPath);
  const design = loadAnyDesign(designPath);
  const content = exportDesign(design, format);
  writeWhole(output, content);
  const { steps, periodic } = design;
  const cost = 'cost' in design ? design.cost : undefined;
  const steady = 'steady' in design && design.steady;
  printResult(json, { output, format, bytes: content.length, steps: steps.length, cost }, [
    ['Steps', `${grouped(steps.length)}${periodic ? ', repeating' : ''}${steady ? ', then the steady state' : ''}`],
    'gainSchedule' in design &&
      design.gainSchedule && ['Schedule', `${design.gainSchedule.at.length} points, in the arrays named schedule_`],
    cost !== undefined && ['Cost', figure(cost)],
    ['Wrote', `${output}, ${grouped(content.length)} bytes`],
  ]);
}

export const exportCommand = command('export', 'write a design for MATLAB, Octave or Python', 'crane.json -o crane.mat')
  .argument('<design>', 'a design file')
  .requiredOption('-o, --output <file>', 'the .mat or .npz file to write')
  .action(run);
