import { badKey, counted, type KeyPath } from '../../errors.js';
import { range } from '../../numerics/linalg/blocks.js';
import { NAME_PATTERN } from '../../formats/expression.js';
import type { Signal } from '../model/problem.js';
import { gainAt, PatternMaker, type Pattern } from '../robust/pattern.js';
import type { Structure } from '../robust/problem.js';
import { Parameters } from '../values/parameters.js';
import type { ProblemDocument } from '../schemas/problem-schema.js';
import { channelList } from './schedule-fields.js';
import { quoted } from '../../formats/schema.js';

type Fields = NonNullable<ProblemDocument['structure']>;
const BLOCKS = ['F', 'K', 'L', 'D'] as const;

/** `free` alone frees a whole matrix, and a missing one is zero. */
function entriesOf(content: unknown, rows: number, cols: number, path: KeyPath): unknown[][] {
  if (content === undefined || content === 'free') return range(rows).map(() => range(cols).map(() => content ?? 0));
  const list: unknown = Array.isArray(content) ? content : [[content]];
  const fits =
    Array.isArray(list) && list.length === rows && list.every((row) => Array.isArray(row) && row.length === cols);
  if (!fits) throw badKey(path, `must be free, or ${counted(rows, 'row')} of ${counted(cols, 'entry', 'entries')}.`);
  return list as unknown[][];
}

/** u = -L x - D y, and dx/dt or x⁺ = F x + K y. An entry is a number, `free`, or a name that entries may share. */
function writtenPattern(fields: Fields, document: ProblemDocument, m: number, l: number, h: number): Pattern {
  const sized = [fields.F, fields.K].find((content) => content !== undefined && content !== 'free');
  const isStatic = [fields.F, fields.K, fields.L].every((content) => content === undefined);
  const order = isStatic ? 0 : sized === undefined ? document.order : Array.isArray(sized) ? sized.length : 1;
  if (typeof order !== 'number') throw badKey(['order'], 'must be a number, as the structure does not show it.');
  const maker = new PatternMaker(m, l, order);
  const names = new Parameters(document.parameters ?? {}, true);
  const places = { F: [m, l, order, order], K: [m, 0, order, l], L: [0, l, m, order], D: [0, 0, m, l] };
  for (const key of BLOCKS) {
    const [top, left, rows, cols] = places[key];
    const sign = key === 'L' || key === 'D' ? -1 : 1;
    for (const [i, row] of entriesOf(fields[key], rows, cols, ['structure', key]).entries()) {
      for (const [j, entry] of row.entries()) {
        const path = ['structure', key, i, j];
        if (typeof entry !== 'number' && typeof entry !== 'string')
          throw badKey(path, `must be a number, free or a name, but it is ${quoted(entry)}.`);
        const [, minus, name = ''] = /^\s*(-?)\s*(\S+)\s*$/.exec(String(entry)) ?? [];
        const isFree =
          typeof entry === 'string' && NAME_PATTERN.test(name) && name !== 'pi' && !names.definitions.has(name);
        const shift = key === 'F' && i === j && h && name !== 'free' ? 1 : 0;
        if (isFree)
          maker.free(
            top + i,
            left + j,
            name === 'free' ? undefined : name,
            (minus ? -sign : sign) / (top ? h || 1 : 1),
          );
        maker.fix(top + i, left + j, ((isFree ? 0 : sign * names.constant(entry, path)) - shift) / (top ? h || 1 : 1));
      }
    }
  }
  return maker.finish();
}

export function readStructure(
  document: ProblemDocument,
  actuators: readonly Signal[],
  sensors: readonly Signal[],
  h: number,
): Structure {
  const fields = document.structure ?? {};
  const { form = 'free', loops, start, maxGain, maxPoleSpeed } = fields;
  const written = BLOCKS.find((key) => fields[key] !== undefined);
  if (maxPoleSpeed && h) throw badKey(['structure', 'maxPoleSpeed'], 'is for a continuous controller.');
  if (written && (loops ?? fields.form))
    throw badKey(['structure', written], `cannot go with structure.${loops ? 'loops' : 'form'}.`);
  const pattern = written && writtenPattern(fields, document, actuators.length, sensors.length, h);
  if (pattern?.count === 0)
    throw badKey(['structure'], 'has nothing free. For a finished controller, use minloop import.');
  const values = new Array<number>(pattern?.count ?? 0).fill(0);
  for (const [name, value] of Object.entries(start ?? {})) {
    const parameter = pattern?.names.get(name);
    if (parameter === undefined) throw badKey(['structure', 'start', name], 'is not a name in structure.F, K, L or D.');
    values[parameter] = value;
  }
  const shapes = loops?.map((loop, k) => {
    const path = ['structure', 'loops', k];
    const inputs = channelList(loop.inputs, actuators, [...path, 'inputs']);
    const outputs = channelList(loop.outputs, sensors, [...path, 'outputs']);
    if (inputs.length * outputs.length === 0) throw badKey(path, 'needs an input and an output.');
    if (loop.order !== undefined && /^pi/.test(loop.form ?? form))
      throw badKey([...path, 'order'], 'is set by the form.');
    return { inputs, outputs, form: loop.form ?? form, order: loop.order };
  });
  const whole = { inputs: range(actuators.length), outputs: range(sensors.length), form };
  return {
    loops: shapes ?? [whole],
    pattern,
    start: pattern && start && gainAt(pattern, values),
    maxGain,
    maxPoleSpeed,
  };
}
