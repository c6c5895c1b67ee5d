// The papers' designs for a norm or for stability, as problem files with the best figure known. Tests run the quick ones.
import type { RobustMethod } from '../src/index.js';
import { sharedCases } from './plants.js';

type Rows = number[][];
type Data = Record<string, Rows> & Record<'compleib', string>;

interface Case {
  readonly data: Data;
  readonly expected: { readonly published: number | null; readonly recomputed: number | null }[];
}

export interface Published {
  /** The paper's folder, and then the example. */
  readonly name: string;
  readonly problem: Record<string, unknown>;
  readonly method: RobustMethod;
  /** The cost to reach, and the share above it that still does. With none, any stable loop within the order will do. */
  readonly target?: number;
  readonly slack: number;
}

const GENERAL = ['A', 'B1', 'B', 'C1', 'C', 'D11', 'D12', 'D21', 'D22'];

function picked(data: Data, keys: readonly string[]): object {
  const matrixNamed = (key: string): Rows | undefined => data[key] ?? data[`${key}2`];
  return {
    time: 'continuous',
    ...Object.fromEntries(keys.flatMap((key) => (matrixNamed(key) ? [[key, matrixNamed(key)]] : []))),
  };
}

let library: Map<string, Data> | undefined;

export function compleib(name: string, keys = GENERAL): object {
  library ??= sharedCases<Data>('compleib');
  return picked(library.get(name) as Data, keys);
}

/** From the notation of the papers on H2. */
function h2Plant({ A, B, C, D1, D2, E1, E2 }: Data): object {
  return { time: 'continuous', A, B, C, B1: D1, C1: E1, D12: E2, D21: D2 };
}

function entry(
  name: string,
  problem: Published['problem'],
  target?: number | null,
  method: RobustMethod = 'auto',
  slack = 0.01,
): Published {
  return {
    name: method === 'auto' ? name : `${name} by ${method}`,
    problem,
    target: target ?? undefined,
    method,
    slack,
  };
}

function* paper(folder: string, entries: (name: string, published: Case) => Published[]): Generator<Published> {
  for (const [name, published] of sharedCases<Case>(folder))
    for (const found of entries(name, published)) yield { ...found, name: `${folder} ${found.name}` };
}

function outer(left: Rows, right: Rows, k: number, factor = 1): Rows {
  return left.map((row) => right[k].map((value) => factor * row[k] * value));
}

function erwin(name: string, { data, expected }: Case): Published[] {
  const loops = [0, 1].map((k) => ({ inputs: [k], outputs: [k], order: 2 }));
  if (name === 'rigid-beam') {
    const plant = h2Plant(data);
    const popov = [
      [0.0327, 5],
      [0.2, 8],
      [0.5246, 11],
    ].map(([size, k]) =>
      entry(
        `beam, Popov at ${size}`,
        { plant, order: 4, uncertainty: [0, 1].map((j) => ({ B: outer(data.MB, data.NB, j, size) })) },
        expected[k].recomputed,
      ),
    );
    return [
      entry('beam', { plant }, expected[0].recomputed),
      entry('beam, decentralised', { plant, structure: { loops } }, expected[3].recomputed),
      ...popov,
    ];
  }
  if (name !== 'acoustic-duct') return [];
  return data.sigma.flat().map((σ, k) => {
    const plant = { ...h2Plant(data), D12: data.E2_per_sigma.map((row) => row.map((value) => σ * value)) };
    return entry(`duct ${k}`, { plant, order: 8 }, expected[k + (k < 5 ? 1 : 2)].recomputed);
  });
}

function apkarian(name: string, { data, expected }: Case): Published[] {
  const plant = data.compleib ? compleib(data.compleib) : picked(data, GENERAL);
  const figure = (key: string): number | undefined => data[key] as unknown as number | undefined;
  const both = (label: string, problem: object, best: number, printed: number): Published[] => [
    entry(`${name}, ${label}`, { plant, ...problem }, best),
    entry(`${name}, ${label}`, { plant, ...problem }, printed, 'spectral'),
  ];
  const [first, second, third] = expected.map(({ recomputed }) => recomputed ?? NaN);
  if (data.K_order1)
    return [1, 2].flatMap((order) =>
      both(
        `order ${order}`,
        { objective: 'hinf', order, feedthrough: true },
        order === 1 ? second : (figure('hinf_K_better') ?? NaN),
        order === 1 ? second : third,
      ),
    );
  return [
    ...both('hinf', { objective: 'hinf', order: 0 }, figure('hinf_K_better') ?? figure('hinf_K_high') ?? NaN, first),
    ...(data.K_h2 ? both('h2', { objective: 'h2', order: 0 }, (figure('h2_K_high') ?? second) ** 2, second ** 2) : []),
  ];
}

function prempain(name: string, { data, expected }: Case): Published[] {
  const plant = compleib(data.compleib, ['A', 'B', 'C']);
  if (name.startsWith('algorithm2')) return [entry(data.compleib, { plant, objective: 'loopshaping', order: 0 })];
  if (!name.startsWith('table1')) return [];
  const [problem, { recomputed, published }] = [{ plant, objective: 'loopshaping', order: 0 }, expected[1]];
  // Any point within the inequalities will do for Algorithm 2, so its figure depends on the solver.
  return [
    entry(data.compleib, problem, Number(data.gamma_K_better)),
    entry(data.compleib, problem, recomputed ?? published, 'shaping', 0.05),
  ];
}

function nagahara(name: string, { data, expected }: Case): Published[] {
  if (!name.startsWith('table')) return [];
  const objective = name.startsWith('table1') ? 'stabilize' : 'hinf';
  const [label, problem] = [`${data.compleib}, ${objective}`, { plant: compleib(data.compleib), objective, order: 0 }];
  if (objective === 'hinf')
    return [entry(label, problem, Number(data.hinf_K_better)), entry(label, problem, expected[0].recomputed, 'admm')];
  return [entry(label, problem), ...(expected[1].published ? [entry(label, problem, undefined, 'admm')] : [])];
}

function elGhaoui(name: string, { data }: Case): Published[] {
  const { A, Bu, Cy, Bp, Cq, Dqu, alpha: decay, order } = data;
  const problem =
    name === 'robust-helicopter'
      ? {
          plant: { time: 'continuous', A, B: Bu, C: Cy },
          uncertainty: Cq.map((_, k) => ({ A: outer(Bp, Cq, k), B: outer(Bp, Dqu, k) })),
        }
      : name === 'three-masses' && { plant: picked(data, ['A', 'B', 'C']) };
  return problem
    ? (['auto', 'ccl'] as const).map((method) =>
        entry(name, { ...problem, decay, order, feedthrough: true }, undefined, method),
      )
    : [];
}

function choi(name: string, { data, expected }: Case): Published[] {
  const { Wnum, Wden, W2num, W2den, KA } = data;
  const weights = Wnum
    ? { input: { numerator: Wnum, denominator: Wden } }
    : { output: { numerator: W2num, denominator: W2den } };
  const fields = name.startsWith('hinf')
    ? { plant: picked(data, GENERAL), objective: 'hinf' }
    : { plant: picked(data, ['A', 'B', 'C', 'D']), ...(KA ? { weights } : { objective: 'stabilize' }) };
  const targets: Record<string, number | null> = {
    'hinf-himat': 0.9775,
    'hinf-hydraulic-actuator': 0.9546,
    'loopshaping-tetrabot': 2.77,
  };
  const target = KA && (targets[name] ?? expected[expected.length - 1].recomputed);
  return (['auto', 'exact'] as const).map((method) =>
    entry(name, { ...fields, order: KA?.length ?? 1, feedthrough: true }, target, method),
  );
}

/** Empty where the folder ../shared is absent. */
export function publishedDesigns(): Published[] {
  return [
    ...paper('erwin-1998', erwin),
    ...paper('wang-1993', (name, { data, expected }) => [
      entry(
        name,
        { plant: h2Plant(data), decay: data.alpha, order: data.nc ?? 0 },
        expected[data.nc ? 8 : 9].recomputed,
      ),
    ]),
    ...paper('corrado-1999', (_, { data, expected }) =>
      (
        [
          ['free', 4, 0],
          ['rolloff', 4, 9],
          ['free', 2, 10],
          ['free', 3, 11],
        ] as const
      ).map(([form, order, k]) =>
        entry(
          `${form}, order ${order}`,
          { plant: h2Plant(data), structure: { form }, order },
          (expected[k].recomputed ?? NaN) ** 2,
        ),
      ),
    ),
    ...paper('apkarian-2004', apkarian),
    ...paper('prempain-2005', prempain),
    ...paper('nagahara-2022', nagahara),
    ...paper('elghaoui-1997', elGhaoui),
    ...paper('choi-1993', choi),
  ];
}
