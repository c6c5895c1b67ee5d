import { figure } from '../cli/output.js';
import {
  designRobust,
  Lmi,
  MinloopError,
  parseRobustProblem,
  unknown,
  type RobustDesign,
  type RobustOptions,
} from '../src/index.js';
import { range } from '../src/numerics/linalg/blocks.js';
import { plusTranspose, scale, shifted, toRows, trace } from '../src/numerics/linalg/matrix.js';
import { multiply } from '../src/numerics/linalg/product.js';
import { Random } from '../src/numerics/linalg/random.js';
import { solveInteriorPoint } from '../src/numerics/semidefinite/interior-point.js';
import { solveWithCsdp } from './csdp.js';
import { sharedCases } from './plants.js';
import { compleib, publishedDesigns } from './published.js';
import { fastest, skipped, type Figure } from './report.js';

function timedDesign(problem: object, options: RobustOptions = {}): { design?: RobustDesign; time: string } {
  const start = performance.now();
  const time = (): string => `${figure((performance.now() - start) / 1000, 2)} s`;
  try {
    return { design: designRobust(parseRobustProblem(problem), options), time: time() };
  } catch (error) {
    if (error instanceof MinloopError) return { time: time() };
    throw error;
  }
}

/** ONLY, a regular expression in the environment, picks some of them. */
export function* paperFigures(): Generator<Figure> {
  const all = publishedDesigns();
  if (all.length === 0) yield skipped("The papers' designs");
  for (const { name, problem, method, target, slack } of all.filter((entry) =>
    new RegExp(process.env.ONLY ?? '').test(entry.name),
  )) {
    const { design, time } = timedDesign(problem, { method });
    yield {
      name,
      measured: `${design ? (target ? figure(design.cost, 5) : 'stable') : 'none found'} in ${time}`,
      baseline: design?.fullOrderCost ? `${figure(design.fullOrderCost, 4)} at full order` : '',
      target: target ? `${figure(target, 5)}, within ${100 * slack}%` : 'stable',
      met: design !== undefined && !(target && design.cost > target * (1 + slack)),
    };
  }
}

export function* staticFigures(): Generator<Figure> {
  type Sheet = { results: Record<string, Record<string, boolean>>; totals: Record<string, number> };
  const sheet = sharedCases<Sheet>('nagahara-2022').get('static-stabilisation');
  if (!sheet) {
    yield skipped('Static gains');
    return;
  }
  let solved = 0;
  for (const [name, tools] of Object.entries(sheet.results)) {
    const { design, time } = timedDesign({ plant: compleib(name), objective: 'stabilize', order: 0 });
    const count = Object.values(tools).filter(Boolean).length;
    solved += Number(design !== undefined);
    yield {
      name,
      measured: `${design ? 'stable' : 'none found'} in ${time}`,
      baseline: `${count} of 5 published tools`,
      target: count ? 'stable' : '',
      met: design !== undefined || count === 0,
    };
  }
  yield {
    name: 'Plants with a static gain',
    measured: `${solved} of ${Object.keys(sheet.results).length}`,
    baseline: `${Math.max(...Object.values(sheet.totals))} for the best published tool`,
    target: '83',
    met: solved >= 83,
  };
}

/** El Ghaoui 1997: the chains of Table III, and the random plants of the other tables, drawn afresh. */
export function* lowestOrderFigures(): Generator<Figure> {
  type Case = { data: Record<string, number>; expected: { published: number }[] };
  const cases = [...sharedCases<Case>('elghaoui-1997')];
  if (cases.length === 0) {
    yield skipped('Lowest orders');
    return;
  }
  for (const [name, { data, expected }] of cases.filter(([caseName]) => caseName.endsWith('random'))) {
    const solved = range(50).filter((seed) => {
      const random = new Random(seed);
      const [A, B, C] = [
        [data.n, data.n],
        [data.n, data.nu],
        [data.ny, data.n],
      ].map(([rows, cols]) => toRows(random.normalMatrix(rows, cols)));
      return timedDesign(
        { plant: { time: 'continuous', A, B, C }, decay: data.alpha, order: data.augment_by },
        { method: 'ccl' },
      ).design;
    }).length;
    yield {
      name: `${name} by ccl`,
      measured: `${solved} of 50`,
      baseline: `${figure(100 * expected[0].published)}% in the paper`,
      target: '49',
      met: solved >= 49,
    };
  }
  for (const method of ['ccl', 'auto'] as const) {
    const entries = cases
      .filter(([name]) => name.startsWith('table3'))
      .flatMap(
        ([
          ,
          {
            data: { A, B, C },
            expected,
          },
        ]) =>
          [0.1, 0.001].map((decay, k) => {
            const { design, time } = timedDesign(
              { plant: { time: 'continuous', A, B, C }, decay, order: 'auto', feedthrough: true },
              { method },
            );
            return { order: design?.initialState.length ?? Infinity, published: expected[k].published, time };
          }),
      );
    const reached = entries.filter(({ order, published }) => order <= published).length;
    yield {
      name: `Chains of 1 to 10 masses by ${method}, each at the decay rates 0.1 and 0.001`,
      measured: `${reached} of 20: ${entries.map(({ order }) => order).join(' ')}; the last two in ${entries
        .slice(-2)
        .map(({ time }) => time)
        .join(' and ')}`,
      baseline: `${entries.map(({ published }) => published).join(' ')} in the paper`,
      target: '18',
      met: reached >= 18,
    };
  }
}

/** The least tr(P) with Aᵀ P + P A ⪯ -I and P ⪰ 0, for a dense stable A. */
export function* solverFigures(): Generator<Figure> {
  for (const size of [10, 15, 20, 25, 30]) {
    const A = shifted(scale(new Random(size).normalMatrix(size, size), size ** -0.5), -1.5);
    const program = new Lmi({ P: unknown.symmetric(size) })
      .negative(({ P }) => plusTranspose(multiply(P, A)), 1)
      .positive(({ P }) => P)
      .program(({ P }) => trace(P));
    const runs = range(3).map(() => solveWithCsdp(program));
    const [minloop, other] = [
      fastest(4, () => solveInteriorPoint(program)),
      Math.min(...runs.map((run) => run.milliseconds)),
    ];
    const gap = Math.abs(solveInteriorPoint(program).value / runs[0].value - 1);
    yield {
      name: `Lyapunov inequality of ${size} states`,
      measured: `${figure(minloop, 3)} ms`,
      baseline: `${figure(other, 3)} ms for CSDP, whose optimum is within ${gap.toExponential(0)}`,
      target: '3 times that',
      met: minloop <= 3 * other && gap < 1e-5,
    };
  }
}
