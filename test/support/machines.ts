// A machine's own equations, written out as C and closed on its generated controller. It shares nothing with the bench.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

const SUBSTEPS = 10;

/** The formula in C, with each name prefixed and each power as a call. */
function inC(formula) {
  let text = String(formula)
    .replace(/(?<![\w.])(?:[A-Za-z]\w*\b(?!\()|\d+(?![\w.]))/g, (word) =>
      /^\d/.test(word) ? `${word}.0` : `v_${word}`,
    )
    .replace(/e([-+]\d+)\.0/g, 'e$1');
  for (let at; (at = text.indexOf('^')) >= 0;) {
    let start = at;
    for (let depth = 0; depth || /[\w.)]/.test(text[start - 1] ?? '');)
      depth += { ')': 1, '(': -1 }[text[--start]] ?? 0;
    const [power] = /^[\d.]+/.exec(text.slice(at + 1));
    text = `${text.slice(0, start)}pow(${text.slice(start, at)}, ${power})${text.slice(at + 1 + power.length)}`;
  }
  return text;
}

function source(
  { parameters, plant, inputs, outputs, sampling },
  { state, input, otherPlant = {}, stairs = [], tread = 1 },
) {
  const states = Object.keys(plant.equations);
  const lines = (entries) => entries.map(([name, value]) => `const double v_${name} = ${value};`).join('\n');
  const lag = ({ delay = 0 }) => Math.round((SUBSTEPS * delay) / sampling.period);
  const held = outputs.findIndex(({ setpoint }) => setpoint !== undefined);
  return `#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include "loop.h"
#define sign(x) (((x) > 0) - ((x) < 0))
enum { N = ${states.length}, M = ${inputs.length}, L = ${outputs.length}, PAST = 256 };
static int other;
static void flow(const double *x, const double *u, double *rate, double *y) {
${lines([
  ...Object.entries(parameters).map(([name, value]) => [
    name,
    `${name in otherPlant ? `other ? ${otherPlant[name]} : ` : ''}${inC(value)}`,
  ]),
  ...states.map((name, k) => [name, `x[${k}]`]),
  ...inputs.map(({ name }, j) => [name, `u[${j}]`]),
  ...Object.entries(plant.where ?? {}).map(([name, value]) => [name, inC(value)]),
])}
${states.map((name, k) => `rate[${k}] = ${inC(plant.equations[name])};`).join('\n')}
${outputs.map(({ name }, k) => `y[${k}] = v_${name};`).join('\n')}
}
int main(int count, char **words) {
  static const double rest[] = {${input}}, h = ${sampling.period / SUBSTEPS};
  static const int lateU[] = {${inputs.map(lag)}}, lateY[] = {${outputs.map(lag)}};
  static double x[] = {${state}}, pastU[PAST][M], pastY[PAST][L], k[4][N], z[N], u[M], y[L];
  static loop_controller controller;
  float readings[L], commands[M];
  other = atoi(words[1]);
  for (int i = 0; i < N && count > 4 + M; i++) x[i] = atof(words[4 + M + i]);
  for (int t = 0; t < PAST; t++) {
    flow(x, rest, k[0], pastY[t]);
    for (int j = 0; j < M; j++) pastU[t][j] = rest[j];
  }
  if (loop_init(&controller)) return 1;
  loop_set_setpoint(&controller, ${held}, atof(words[3]));
  for (int t = PAST; (t - PAST) * h < atof(words[2]); t++) {
    flow(x, u, k[0], pastY[t % PAST]);
    printf("%.12g\\n", pastY[t % PAST][${held}]);
    ${stairs.map((value, k) => `if (t - PAST == ${Math.round((SUBSTEPS * k * tread) / sampling.period)}) loop_set_setpoint(&controller, ${held}, ${value});`).join('\n')}
    for (int i = 0; i < L; i++) readings[i] = pastY[(t - lateY[i]) % PAST][i];
    if ((t - PAST) % ${SUBSTEPS} == 0 && loop_step(&controller, readings, commands)) return 1;
    for (int j = 0; j < M; j++) pastU[t % PAST][j] = commands[j];
    for (int j = 0; j < M; j++) u[j] = pastU[(t - lateU[j]) % PAST][j] + atof(words[4 + j]);
    for (int s = 0; s < 4; s++) {
      for (int i = 0; i < N; i++) z[i] = x[i] + (s ? k[s - 1][i] * h * (s < 3 ? 0.5 : 1) : 0);
      flow(z, u, k[s], y);
    }
    for (int i = 0; i < N; i++) x[i] += h / 6 * (k[0][i] + 2 * k[1][i] + 2 * k[2][i] + k[3][i]);
  }
}
`;
}

/** Builds the closed loop, and gives a function that runs it and returns the held sensor's values. */
function closedLoop(folder, problem, test) {
  writeFileSync(join(folder, 'machine.c'), source(problem, test));
  execFileSync('gcc', ['machine.c', 'loop.c', '-lm', '-o', 'machine'], { cwd: folder });
  return (isOther, seconds, setpoint, loads = problem.inputs.map(() => 0), state = []) =>
    execFileSync(join(folder, 'machine'), [isOther, seconds, setpoint, ...loads, ...state].map(String), {
      encoding: 'utf8',
      maxBuffer: 1e8,
    })
      .trim()
      .split('\n')
      .map(Number);
}

/** For each of `stairs` but the first, a setpoint that lasts `tread` seconds: the overshoot and the last error, as shares of its height. */
export function stairFigures(folder, problem, test) {
  const { stairs, tread } = test;
  const values = closedLoop(folder, problem, test)(0, stairs.length * tread, stairs[0]);
  const length = Math.round((SUBSTEPS * tread) / problem.sampling.period);
  return stairs.slice(1).map((to, k) => {
    const errors = values.slice((k + 1) * length, (k + 2) * length).map((y) => (y - to) / (to - stairs[k]));
    return { overshoot: Math.max(...errors), offset: Math.abs(errors.at(-1)) };
  });
}

/** The figures of the first sensor with a setpoint, under the generated C `loop.c` in `folder`. */
export function machineFigures(folder, problem, test) {
  const { step, duration, load } = test;
  const [from, to] = step;
  const h = problem.sampling.period / SUBSTEPS;
  const run = closedLoop(folder, problem, test);
  const errors = run(0, duration, to).map((y) => (y - to) / (to - from));
  return {
    overshoot: errors.reduce((a, b) => Math.max(a, b), 0),
    // The cases give the last half period at which the error is outside its band.
    settling: errors.findLastIndex((error, k) => k % (SUBSTEPS / 2) === 0 && !(Math.abs(error) <= 0.02)) * h,
    loadError: run(0, duration, from, load).reduce((sum, y) => sum + Math.abs(y - from) * h, 0),
    offset: Math.abs((run(1, 3 * duration, to).at(-1) - to) / (to - from)),
    peakFrom: (state) => Math.max(...run(0, duration, from, undefined, state)),
  };
}
