// Runs generated JavaScript and Python in real engines, many controllers in one process.
// A job is { text, calls }: a file whose name is `loop`, and calls such as ['step', y], ['prepare'] or ['set_setpoint', 0, 1].
// Each call is answered by { result, overflows, u }.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './workspace.js';

const TAKES_OUTPUTS = ['step', 'step_fixed', 'prepare', 'finish'];
const MICROPYTHON = '@micropython/micropython-webassembly-pyscript@1.27.0';

/** Debian 12 has no MicroPython, so its official build for WebAssembly is fetched. It has 32-bit words and double floats. */
function microPythonRunner() {
  const folder = join(root, 'node_modules/.cache/micropython');
  const runner = join(folder, 'run.mjs');
  if (!existsSync(runner)) {
    mkdirSync(folder, { recursive: true });
    const archive = execFileSync('npm', ['pack', '--silent', MICROPYTHON], { cwd: folder, encoding: 'utf8' }).trim();
    execFileSync('tar', ['-xzf', archive], { cwd: folder });
    writeFileSync(
      runner,
      `import { readFileSync } from 'node:fs';
const file = process.argv.pop();
const { loadMicroPython } = await import('./package/micropython.mjs');
(await loadMicroPython({ heapsize: 1 << 26 })).runPython(readFileSync(file, 'utf8'));\n`,
    );
  }
  return runner;
}

const COMMANDS = {
  Node: () => [process.execPath],
  Duktape: () => ['duk'],
  MuJS: () => ['mujs'],
  CPython: () => ['python3'],
  MicroPython: () => [process.execPath, microPythonRunner()],
};

/** Neither Duktape nor MuJS has Math.fround, and MuJS has no typed arrays. */
export const JS_ENGINES = ['Node', 'Duktape', 'MuJS'];
export const PYTHON_ENGINES = ['CPython', 'MicroPython'];

/** What an engine prints for a program. `engine` is a name, or else a command. */
export function runProgram(engine, file, text) {
  writeFileSync(file, text);
  const [command, ...flags] = COMMANDS[engine]?.() ?? [engine];
  return execFileSync(command, [...flags, file], { encoding: 'utf8', maxBuffer: 1e9, stdio: 'pipe' });
}

/** A number as m 2^e, since some engines read decimals inexactly. `word` writes one that is not finite. */
export function exactly(value, word) {
  if (Array.isArray(value)) return `[${value.map((entry) => exactly(entry, word)).join(', ')}]`;
  if (typeof value !== 'number' || !Number.isFinite(value)) return word(value);
  if (Object.is(value, -0)) return '-0.0';
  let exponent = 0;
  while (!Number.isInteger(value / 2 ** exponent)) exponent--;
  while (Math.abs(value / 2 ** exponent) >= 2 ** 53) exponent++;
  return exponent ? `scaled(${value / 2 ** exponent}, ${exponent})` : String(value);
}

/** What `exactly` calls. */
export const SCALED = {
  js: 'function scaled(whole, exponent) { return whole * Math.pow(2, exponent); }',
  python: 'def scaled(whole, exponent):\n    return whole * 2.0**(exponent // 2) * 2.0**(exponent - exponent // 2)',
};

function answersIn(output, jobs) {
  const lines = output.trim().split('\n');
  const numberOf = (word) => Number(word.replace(/inf$/, 'Infinity'));
  return jobs.map(({ calls }) =>
    calls.map(() => {
      const [result, overflows, ...u] = lines.shift().trim().split(' ').map(numberOf);
      return { result, overflows, u };
    }),
  );
}

export function runJs(engine, file, jobs) {
  const camel = (name) => name.replace(/_(.)/, (_, letter) => letter.toUpperCase());
  const callText = ([name, ...values]) =>
    `['${camel(name)}', ${TAKES_OUTPUTS.includes(name)}, ${exactly(values, (value) => (typeof value === 'string' ? `'${value}'` : String(value)))}]`;
  const program = `var say = typeof print === 'function' ? print : console.log;
${SCALED.js}
function run(loop, calls) {
  var controller = new loop.Controller(), u = [];
  for (var j = 0; j < loop.ACTUATORS; j++) u[j] = 0;
  calls.forEach(function (call) {
    var result = controller[call[0]].apply(controller, call[1] ? call[2].concat([u]) : call[2]);
    say(Number(result || 0) + ' ' + controller.overflows + ' ' + u.map(function (v) { return 1 / v === -Infinity ? '-0' : v; }).join(' '));
  });
}
${jobs.map(({ text, calls }) => `(function () {\n${text}\nrun(loop, [${calls.map(callText).join(',\n')}]);\n})();`).join('\n')}`;
  return answersIn(runProgram(engine, file, program), jobs);
}

export function runPython(engine, file, jobs) {
  const word = (value) =>
    typeof value === 'number' ? `float('${value}')` : typeof value === 'string' ? `'${value}'` : 'None';
  const callText = ([name, ...values]) =>
    `('${name}', ${Number(TAKES_OUTPUTS.includes(name))}, ${exactly(values, word)})`;
  const program = `${SCALED.python}
def run(text, calls):
    loop = {}
    exec(text, loop)
    controller, u = loop['Controller'](), [0] * loop['ACTUATORS']
    for name, takes_outputs, values in calls:
        result = getattr(controller, name)(*(values + [u] * takes_outputs))
        print(int(result or 0), controller.overflows, *u)
${jobs.map(({ text, calls }) => `run(${JSON.stringify(text)}, [${calls.map(callText).join(',\n')}])`).join('\n')}\n`;
  return answersIn(runProgram(engine, file, program), jobs);
}
