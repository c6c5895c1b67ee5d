import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { machineFigures } from '../support/machines.js';
import { describeCases, readCase, root, workspace } from '../support/workspace.js';

const { folder, json } = workspace();

/** The least phase margin at the inputs of the first release's designs, in degrees. */
const RELEASED_PHASE = {
  balancer: 76.3,
  furuta: 45.6,
  ballbeam: 28.9,
  tclab: 55.2,
  buck: 36.2,
  maglev: 32.3,
  quad: 93.3,
  axis: 44.3,
};

describeCases('the machines, through generated C on their own equations', () => {
  it.each([...Object.keys(RELEASED_PHASE).map((name) => [name, 'full']), ['tclab', 4], ['maglev', 2]])(
    '%s at order %s follows a step and rejects a load as well as the textbook does',
    (name, order) => {
      const file = join(root, `../shared/cases/machines/${name}.yaml`);
      const test = readCase('machines/expected')[name];
      const { margins, orders } = json('design', file, '-o', 'design.json', '--order', order);
      json('build', 'design.json', '--target', 'c', '-o', 'loop');
      const figures = machineFigures(folder, parse(readFileSync(file, 'utf8')), test);
      const phase = Math.min(...margins.filter(({ side }) => side === 'input').map((channel) => channel.phase));
      expect(figures.overshoot).toBeLessThanOrEqual(test.textbook.overshoot + 0.02);
      expect(figures.settling).toBeLessThanOrEqual(1.15 * test.textbook.settling);
      expect(figures.loadError).toBeLessThanOrEqual(1.15 * test.textbook.loadError);
      expect(figures.offset).toBeLessThan(0.002);
      expect(phase).toBeGreaterThanOrEqual(RELEASED_PHASE[name] - 15);
      if (order === 'full')
        expect(json('build', 'design.json', '--format', 'q15', '-o', 'table.mlt').loss).toBeLessThan(0.01);
      if (order !== 'full') expect(orders).toEqual([order]);
      if (name === 'buck') expect(figures.peakFrom([0, 0])).toBeLessThan(5.25);
    },
  );
});
