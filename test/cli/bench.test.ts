import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Mosquitto } from '../../bench/mosquitto.js';
import { Gateway, NodeBoard, tableId } from '../../targets/index.js';
import { steady, UnoMachine } from '../support/boards.js';
import { eventually, plugIn } from '../support/serial.js';
import { example, spring, workspace } from '../support/workspace.js';

const { path, read, write, run, json, start } = workspace();
const closing = (thing, how = 'close') => (onTestFinished(async () => void (await thing[how]())), thing);
const designed = (name, content) => json('design', write(`${name}-problem.json`, content), '-o', `${name}.json`).output;
const heater = designed('heater', example('heater'));
const slow = designed('slow', spring({ horizon: 'infinite', sampling: { period: 0.1 } }));

describe('hil', () => {
  it('passes every scenario of the heater on the Uno, and its traces replay', () => {
    const { scenarios, steps } = json('hil', heater, '--trace', 'run.csv', '--junit', 'run.xml');
    expect(scenarios.map(({ scenario, passed }) => [scenario, passed])).toEqual(
      ['nominal', 'warms up', 'weak heater in a draught', 'broken wire'].map((name) => [name, true]),
    );
    expect(read('run.xml')).toContain('tests="12" failures="0"');
    expect(json('hil', heater, '--board', 'cortex-m4', '--replay', 'run.csv')).toEqual({ passed: true, steps });
    expect(json('hil', heater, '--board', 'node', '--replay', 'run-1-warms-up.csv').steps).toBe(200);
    json('build', heater, '-o', 'heater.mlt');
    const column = (text, k) =>
      text
        .trim()
        .split('\n')
        .map((line) => line.split(',')[k]);
    expect(column(run('replay', 'heater.mlt', 'run.csv').stdout, 0).slice(-steps)).toEqual(
      column(read('run.csv'), 2).slice(1),
    );
  });

  it('fails on a flipped sign, a period too short and a plant far from its model, and says why', () => {
    const failing = (...args) => {
      const { status, stderr } = run('hil', ...args);
      return status === 1 ? stderr : `status ${status}`;
    };
    const under = (scenario) => [slow, '--scenarios', write('s.json', { steps: 60, ...scenario })];
    expect(failing(...under({ faults: [{ actuator: 'u0', gain: -1 }] }))).toContain('A sign is flipped');
    expect(failing(...under({ plant: { B: [[0], [40]] } }))).toContain('too far from its model');
    expect(failing(designed('fast', spring({ sampling: { period: 1e-4 } })))).toContain('Missed deadline at step 0');
    const flipped = JSON.parse(read(slow));
    flipped.steps[0].L = flipped.steps[0].L.map((row) => row.map((value) => -value));
    expect(failing(write('flipped.json', flipped))).toMatch(/sign/);
  });

  it('names the line of a bad scenario, and writes nothing', () => {
    const file = write('bad.yaml', '- name: one\n- name: two\n  initial: { blok: 3 }\n');
    expect(run('hil', heater, '--scenarios', file, '--junit', 'bad.xml')).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/^bad\.yaml:3: .*blok is not one of the names/),
    });
    expect(run('hil', heater, '--junit', 'bad.xml', '--report', 'bad.xml').status).toBe(2);
    expect(existsSync(path('bad.xml'))).toBe(false);
  });

  it('borrows an Uno on a serial port, without driving its pins', async () => {
    const machine = new UnoMachine(steady(0.1));
    const driven = new Set();
    const advance = machine.advance.bind(machine);
    machine.advance = (milliseconds) => (advance(milliseconds), driven.add(Math.abs(machine.outputs()[0])));
    await plugIn(machine, path('uno'));
    const flags = ['--port', path('uno'), '--timeout', 30, '--json'];
    const status = async () => JSON.parse((await start(['board', 'status', ...flags]).done).stdout).results[0].table;
    const before = await status();
    const { stdout } = await start(['hil', slow, '--steps', 30, ...flags]).done;
    expect(JSON.parse(stdout)).toMatchObject({
      passed: true,
      cost: json('hil', slow, '--steps', 30, '--board', 'node').cost,
    });
    expect([await status(), [...driven]]).toEqual([before, [0]]);
    machine.restart();
    expect(await status()).toBe(before);
  });

  it('borrows a device through Mosquitto, in lock step and in real time, but not while it runs', async () => {
    const [broker, own] = [closing(await Mosquitto.start(), 'stop'), steady(0.1)];
    const io = { read: (y) => void (y[0] = 0), write: () => undefined };
    const board = closing(await NodeBoard.open({ table: own, io, maxLate: 60 }));
    closing(await Gateway.open(board.connector, { url: broker.url, device: 'rig' }));
    const hil = (...flags) =>
      start(['hil', slow, '--steps', 20, '--mqtt', broker.url, '--device', 'rig', '--timeout', 30, ...flags]).done;
    board.start();
    expect(await hil()).toMatchObject({ status: 1, stderr: expect.stringContaining('Pass --stop') });
    expect(board.status.state).toBe('running');
    for (const flags of [['--stop'], ['--real-time']])
      expect(await hil(...flags)).toMatchObject({
        status: 0,
        stdout: expect.stringContaining('passed after 20 steps on rig'),
      });
    expect(board.status).toMatchObject({ state: 'waiting', table: tableId(own) });
  });
});

describe('on a saturating plant', () => {
  const positioner = designed('positioner', example('positioner'));

  it('trials fail a rate that is too high, and the worst of them fails on the bench too', () => {
    const flags = ['--count', 300, '--save-worst', 'worst.yaml', '--max-failures', '1%', '--json'];
    const { status, stdout } = run('trials', positioner, ...flags);
    expect([status, run('trials', positioner, ...flags).stdout]).toEqual([1, stdout]);
    const again = JSON.parse(run('hil', positioner, '--board', 'node', '--scenarios', 'worst.yaml', '--json').stdout);
    expect([again.passed, again.cost / JSON.parse(stdout).worst.cost]).toEqual([false, expect.closeTo(1, 3)]);
  });

  it('tune lowers the cost on fresh seeds by 10% or more, and its design runs on the Uno', () => {
    expect(json('tune', positioner, '-o', 'tuned.json', '--rounds', 2).improved).toBe(true);
    const costOf = (file) =>
      json('trials', file, '--count', 5000, '--seed', 99, '--steps', 80, '--backend', 'float64').meanCost;
    expect(costOf('tuned.json') / costOf(positioner)).toBeLessThan(0.9);
    expect(json('hil', 'tuned.json', '--steps', 30).passed).toBe(true);
  });
});

describe('telemetry', () => {
  const loop = (table = steady(0.1)) => {
    const io = write('io.mjs', 'export const read = (y) => { y[0] = 0.5; }; export const write = () => {};');
    return ['run', write('t.mlt', table), '--io', io, '--max-late', 30, '--device', 'rig-1'];
  };

  it.each([
    ['json', /^\{"timestamp":\d+\.\d{6},"step":5,"y0":0\.5,"u0":-?[\d.e-]+\}$/m],
    ['influx', /^minloop,device=rig-1 step=5i,y0=0\.5,u0=-?[\d.e-]+ \d{19}$/m],
    ['teleplot', /^y0:\d{13}\.\d{3}:0\.5$/m],
    ['csv', /^timestamp,step,y0,u0\n.*\n\d+\.\d{6},5,0\.5,-?[\d.e-]+$/m],
  ])('reaches mosquitto_sub as %s', async (format, payload) => {
    const broker = closing(await Mosquitto.start(), 'stop');
    const reader = closing(
      spawn('mosquitto_sub', ['-h', '127.0.0.1', '-p', broker.port, '-t', 'minloop/rig-1/telemetry']),
      'kill',
    );
    let heard = '';
    reader.stdout.on('data', (text) => (heard += text));
    await eventually(() => broker.log).toContain('minloop/rig-1/telemetry');
    const where = format === 'json' ? '--mqtt' : '--telemetry';
    start([...loop(), where, broker.url, '--telemetry-format', format, '--every', 5, '--no-state']);
    await eventually(() => heard).toMatch(payload);
  });

  it('a reader of standard output that stalls does not hold up the loop', async () => {
    const table = steady(0.1, { sampling: { period: 0.0005 }, outputs: [{ name: 'y'.repeat(64), range: [-4, 4] }] });
    const { child, output } = start([...loop(table), '--telemetry', 'stdout', '--every', 1, '--duration', 4]);
    child.stdout.pause();
    await eventually(() => output.stderr).toMatch(/stopped after [\d,]+ steps/);
    expect(output.stderr).toMatch(/Standard output did not take [\d,]+ samples/);
    child.stdout.resume();
  });
});
