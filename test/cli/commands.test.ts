import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { Random } from '../../src/numerics/linalg/random.js';
import { gap, respond } from '../support/dense.js';
import { normals } from '../support/random.js';
import { root, spring, workspace } from '../support/workspace.js';

const { folder, path, read, write, run, json } = workspace();

beforeAll(() => {
  write('spring.json', spring({ inputs: ['=force, "N"'], outputs: [{ name: 'position', unit: 'µm' }] }));
  json('design', 'spring.json', '-o', 'design.json');
  json('build', 'design.json', '-o', 'table.mlt');
});

it("replays and inspects to the design's own dense recursion", () => {
  const measurements = normals(new Random(1), 30).map((value) => [value]);
  const expected = respond(JSON.parse(read('design.json')), measurements);
  const inspected = json('inspect', 'table.mlt');
  expect(inspected.sensors[0]).toMatchObject({ name: 'position', unit: 'µm', pin: 0 });
  expect(gap(respond(inspected, measurements), expected)).toBeLessThan(1e-5);

  const bare = run('replay', 'table.mlt', write('y.csv', measurements.join('\n'))).stdout;
  expect(gap(bare.trim().split('\n').map(Number), expected)).toBeLessThan(1e-5);
  expect(run('replay', 'table.mlt', write('y.csv', `position\n${measurements.join('\n')}\n`)).stdout).toBe(
    `"'=force, ""N"""\n${bare}`,
  );
});

it('writes the same bytes for the same input and seed', () => {
  for (const name of ['a', 'b']) {
    json('design', 'spring.json', '-o', `${name}.json`, '--order', 1, '--seed', 5);
    json('build', `${name}.json`, '-o', `${name}.hex`, '--target', 'uno');
  }
  expect([read('a.json'), read('a.hex')]).toEqual([read('b.json'), read('b.hex')]);
  expect(Math.max(...json('inspect', 'a.hex').orders)).toBe(1);
});

it('designs from a pipe, which can be read only once', () => {
  const command = [
    '-c',
    'cat spring.json | "$0" "$1" design /dev/stdin -o piped.json',
    process.execPath,
    join(root, 'dist/cli/main.js'),
  ];
  execFileSync('sh', command, { cwd: folder });
  expect(read('piped.json')).toBe(read('design.json'));
});

it('exits with 0 when the bench passes and 1 when it fails', () => {
  expect(json('hil', 'design.json', '--board', 'uno', '--plot', 'run.svg')).toMatchObject({
    passed: true,
    emulated: true,
    steps: 30,
  });
  expect(read('run.svg')).toContain('<polyline');
  json('design', write('fast.json', spring({ sampling: { period: 1e-4 } })), '-o', 'fast-design.json');
  expect(json('build', 'fast-design.json', '-o', 'fast.hex', '--target', 'uno').warnings).toEqual([
    expect.stringContaining('the shortest lasts 100 µs'),
  ]);
  expect(json('build', 'design.json', '-o', 'slow.hex', '--target', 'uno').warnings).toEqual([]);
  expect(run('hil', 'fast-design.json')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('Missed deadline'),
  });
});

describe('bad input gets one message, exit code 2 and no file', () => {
  const edited = (edit) => {
    const content = JSON.parse(read('design.json'));
    edit(content);
    return write('edited.json', content);
  };
  const table = () => readFileSync(path('table.mlt'));
  const long = () => (
    json('design', write('long.json', spring({ horizon: 1000 })), '-o', 'long-design.json'),
    'long-design.json'
  );

  it.each([
    [() => ['design', write('bad.json', spring({ ordre: 1 })), '-o', 'out'], 'bad.json:1: ordre is not a known key.'],
    [() => ['design', write('bad.json', ''), '-o', 'out'], 'bad.json: The file must be a set of keys'],
    [() => ['design', 'absent.yaml', '-o', 'out'], 'Cannot read absent.yaml: there is no such file'],
    [() => ['design', 'spring.json', '-o', 'absent/out'], 'Cannot write absent/out'],
    [() => ['design', 'spring.json', '-o', 'spring.json'], 'it is also an input'],
    [() => ['design', 'spring.json', '-o', 'out', '--order', '1.5'], 'It must be a whole number'],
    [() => ['design', 'spring.json', '-o', 'out', '--order', '1,2'], 'lists 2 ceilings, but 30 steps need 31'],
    [() => ['build', 'spring.json', '-o', 'out'], 'is not a design file'],
    [
      () => ['build', edited((d) => (d.steps[3].K[0][0] = null)), '-o', 'out'],
      'steps[3].K[0][0] must be a finite number',
    ],
    [() => ['build', edited((d) => d.steps[3].F.pop()), '-o', 'out'], 'steps[3].F must be 2 by 2'],
    [() => ['build', edited((d) => (d.steps[3].L[0][0] *= -50)), '-o', 'out'], 'It was changed after it was made'],
    [() => ['build', edited((d) => (d.format = 'minloop-design-99')), '-o', 'out'], 'Upgrade'],
    [() => ['build', long(), '-o', 'out', '--target', 'uno'], 'too big for the Uno'],
    [() => ['inspect', write('cut.mlt', table().subarray(0, 300))], 'cut.mlt: The table is truncated'],
    [() => ['inspect', 'design.json'], 'design.json: This is not a table.'],
    [
      () => [
        'replay',
        write(
          'flip.mlt',
          table().map((byte, k) => (k === 400 ? ~byte : byte)),
        ),
        write('y.csv', '1\n'),
      ],
      'flip.mlt: The table is damaged: block 1',
    ],
    [() => ['replay', 'table.mlt', write('y.csv', '1\n\n2\n')], 'y.csv:2: Measurement 1 of 1 is empty'],
    [() => ['replay', 'table.mlt', write('y.csv', '1\n1e60\n')], 'y.csv:2: Measurement 1 of 1 is 1e+60'],
  ])('%# %2$s', (args, message) => {
    const { status, stdout, stderr } = run(...args());
    expect(stderr).toContain(message);
    // A command that takes over a second also shows its progress.
    const lines = stderr.split('\n').filter((line) => line && !/^(Designing|Building): /.test(line));
    expect([status, stdout, lines.length, existsSync(path('out'))]).toEqual([2, '', 1, false]);
    expect(readdirSync(folder).filter((name) => name.startsWith('.'))).toEqual([]);
  });
});

it.each(['design', 'build', 'inspect', 'replay', 'hil'])('%s has --json, and help with an example', (name) => {
  expect(run(name, '--help')).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(new RegExp(`--json[^]*Example:\n  minloop ${name} `)),
  });
});

it('runs the demo', () => {
  const output = execFileSync(process.execPath, [join(root, 'dist/examples/crane-demo.js'), path('demo')], {
    encoding: 'utf8',
    stdio: 'pipe',
  });
  expect(output).toMatch(/Cost .* at full order[^]*Bytes .* dense[^]*Cycles .* in the period[^]*400 steps on time/);
  const { orders, cost, fullOrderCost } = JSON.parse(read('demo/crane.json'));
  expect([Math.max(...orders), cost < 1.001 * fullOrderCost]).toEqual([2, true]);
  expect(read('demo/crane.svg')).toContain('swing (rad)');
});

it('shows a sweep of the orders, and chooses one by its loss', () => {
  write('steady.json', spring({ horizon: 'infinite' }));
  const { sweep, fullOrderCost } = json('design', 'steady.json', '--sweep');
  expect(run('design', 'steady.json', '--sweep').stdout).toMatch(
    /Order +Cost +Against full order +Bytes +Multiplications\n +0 /,
  );
  const loss = `${(100 * sweep[1].cost) / fullOrderCost - 99}%`;
  expect(json('design', 'steady.json', '-o', 'auto.json', '--order', 'auto', '--max-loss', loss).orders).toEqual([1]);
  expect(json('design', 'steady.json', '-o', 'auto.json', '--order', 'auto', '--max-loss', '0.01%').orders).toEqual([
    2,
  ]);
  json('build', 'auto.json', '-o', 'auto.mlt');
  const pulse = [[1], ...Array(99).fill([0])];
  expect(
    gap(
      json('replay', 'auto.mlt', write('y.csv', pulse.join('\n'))).outputs,
      respond(JSON.parse(read('auto.json')), pulse),
    ),
  ).toBeLessThan(1e-4);
});
