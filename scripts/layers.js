// The lint rule that keeps imports going one way.
import { isBuiltin } from 'node:module';
import { dirname, join, relative, sep } from 'node:path';

/** Each top folder, and the others that it may import. */
const TOP = {
  runtime: [],
  src: [],
  targets: ['runtime'],
  codegen: ['src', 'runtime', 'targets'],
  hil: ['src', 'runtime', 'codegen', 'targets'],
  dashboard: ['src', 'runtime', 'codegen', 'targets', 'hil'],
  cli: ['src', 'runtime', 'codegen', 'targets', 'hil', 'dashboard'],
};

/** What each folder holds, lowest first. A part may import only those before it. `.` is the folder's own files. */
const PARTS = {
  src: 'errors.ts numerics systems formats problem synthesis analysis reduce identify design control node .',
  'src/numerics': 'linalg equations optimise semidefinite parallel',
  'src/problem': 'model schemas robust nonlinear values models fields .',
  'src/synthesis': 'lqg robust tracking limits margins gain-schedule trajectory .',
  'src/synthesis/lqg': 'core steady finite .',
  'src/synthesis/robust': 'inequalities .',
  'src/design': 'board .',
  codegen: 'table compile timing emit .',
  targets: 'errors.ts protocol hardware boards telemetry host serial mqtt sinks node .',
  hil: 'sim checks emulators rigs trials .',
  'hil/sim': '. batch',
};

/** Why the file `from` may not import the file `to`, if it may not. Both are lists of names from the project's root. */
function orderFault(from, to) {
  if (from[0] !== to[0])
    return TOP[from[0]].includes(to[0])
      ? undefined
      : `${from[0]}/ may import: ${TOP[from[0]].join(', ') || 'nothing'}.`;
  const depth = from.findIndex((name, k) => name !== to[k]);
  const folder = from.slice(0, depth).join('/');
  const parts = PARTS[folder]?.split(' ');
  if (!parts) return undefined;
  const partOf = (path) => (path.length > depth + 1 || parts.includes(path[depth]) ? path[depth] : '.');
  const [importer, imported] = [from, to].map(partOf);
  if (importer === imported) return undefined;
  const stray = [importer, imported].find((part) => !parts.includes(part));
  if (stray) return `Give ${folder}/${stray} its place in scripts/layers.js.`;
  if (parts.indexOf(imported) < parts.indexOf(importer)) return undefined;
  return `In ${folder}/, a part may import only those before it: ${parts.join(', ')}.`;
}

/** Why `file`, a path from the project's root, may not import `specifier`, if it may not. */
export function importFault(file, specifier) {
  const from = file.split(sep);
  if (specifier.startsWith('.'))
    return orderFault(from, join(dirname(file), specifier).replace(/\.js$/, '.ts').split(sep));
  if (/^minloop(\/|$)/.test(specifier)) return 'Import by relative path, so that the layers can be checked.';
  if (from[0] === 'runtime') return 'The runtime imports no package, Node included.';
  if (from[0] === 'src' && from[1] !== 'node' && isBuiltin(specifier)) return 'In src/, only node/ may import Node.';
  return undefined;
}

export const layersRule = {
  create(context) {
    const file = relative(join(import.meta.dirname, '..'), context.filename);
    const check = ({ source }) => {
      const message = typeof source?.value === 'string' && importFault(file, source.value);
      if (message) context.report({ node: source, message });
    };
    const kinds = ['ImportDeclaration', 'ImportExpression', 'ExportNamedDeclaration', 'ExportAllDeclaration'];
    return Object.fromEntries(kinds.map((kind) => [kind, check]));
  },
};
