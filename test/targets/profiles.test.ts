// A made-up board gets a profile and one entry in the registry. Nothing else knows of it.
import { expect, it, vi } from 'vitest';
import { buildTable } from '../../codegen/index.js';
import { readWiring } from '../../runtime/index.js';
import { design, formatDesign, parseProblem } from '../../src/index.js';
import { PROFILES, serialFlasher } from '../../targets/boards/registry.js';
import { UNO_PROFILE } from '../../targets/boards/uno/profile.js';
import { checkFit } from '../../targets/hardware/fit.js';
import { addToIntelHex, fromIntelHex } from '../../targets/hardware/intel-hex.js';
import { hostOf, NativeMachine, steady, tableOf } from '../support/boards.js';
import { spring, workspace } from '../support/workspace.js';

const { path, read, write } = workspace();
const TABLE_ADDRESS = 0x100;
const FIRMWARE = ':0100000000FF\n:00000001FF\n';
const flashed = [];

const GIZMO = {
  // The C core on this computer stands in for its firmware.
  kind: 'host',
  name: 'Gizmo',
  article: 'a',
  chip: 'a G1',
  cyclesPerSecond: 100_000,
  pins: {
    free: [20, 21, 22, 23, 25, 32, 36],
    analog: [36, 32],
    converter: { codes: 4096, volts: 3.3 },
    pwm: new Map([[25, { top: 255 }]]),
    defaults: { pwm: [25], direction: [21], enable: [22], spare: [23, 20] },
  },
  capacity: { sensors: 2, actuators: 1, tableBytes: 8000, memoryValues: 100, longestInterval: 1 },
  cycles: { ...UNO_PROFILE.cycles, fields: UNO_PROFILE.cycles.fields + 1000 },
  images: {
    withTable: (table) => addToIntelHex(FIRMWARE, TABLE_ADDRESS, table),
    forStream: () => FIRMWARE,
    tableIn: (image) => {
      const rest = fromIntelHex(image, 0x2100).slice(TABLE_ADDRESS);
      return rest.subarray(0, new DataView(rest.buffer).getUint32(8, true));
    },
  },
  flasher: (port) => async (image) => {
    flashed.push([port, image]);
    throw new Error('flashed');
  },
};
PROFILES.gizmo = GIZMO;
// The Uno's chip and firmware, on a board that brings out other pins.
PROFILES.sibling = {
  ...UNO_PROFILE,
  kind: 'sib',
  name: 'Sibling',
  pins: { ...UNO_PROFILE.pins, defaults: { pwm: [5], direction: [2], enable: [3], spare: [11] } },
};

const problem = (changes = {}) => spring({ horizon: 'infinite', ...changes });
const designed = design(parseProblem(problem()), { starts: 0 });
const forGizmo = (changes) => tableOf(problem(changes), { wiredFor: 'gizmo' });

it('is a target of build, with its own pins, voltage, cycles and image, which inspect reads back', async () => {
  const { buildCommand } = await import('../../cli/build.js');
  const { loadTable } = await import('../../cli/table-file.js');
  write('spring.json', formatDesign(designed));
  let printed = '';
  const spies = [process.stdout, process.stderr].map((stream) =>
    vi.spyOn(stream, 'write').mockImplementation((text) => Boolean((printed += text))),
  );
  await buildCommand
    .parseAsync([path('spring.json'), '-o', path('gizmo.hex'), '--target', 'gizmo'], { from: 'user' })
    .finally(() => spies.forEach((spy) => spy.mockRestore()));
  for (const words of ['at 3.3 V', 'pwm on 25, direction on 21, enable on 22', 'pin 23', 'on a G1', 'On a Gizmo the'])
    expect(printed).toContain(words);
  const { bytes, cycles } = buildTable(designed, { wiredFor: 'gizmo' });
  expect(cycles - buildTable(designed).cycles).toBe(1000);
  expect(read('gizmo.hex')).toBe(GIZMO.images.withTable(bytes));
  expect([...loadTable(path('gizmo.hex')).bytes]).toEqual([...bytes]);
  expect(() => buildTable(designed, { wiredFor: 'gadget' })).toThrow('wiredFor must be one of uno, gizmo, sibling.');
});

it('gives a sensor the next analog input where the first is taken under its digital number', () => {
  const { sensors } = readWiring(forGizmo({ board: { startPin: 36 } }));
  expect(sensors[0].pin).toBe(1);
});

it.each([
  [{ inputs: [{ pins: { pwm: 9, direction: 21 } }] }, 'inputs[0].pins.pwm is 9, but the firmware has PWM on 25.'],
  [{ board: { startPin: 4 } }, "board.startPin is 4, but the Gizmo's free pins are 20 to 23, 25, 32, and 36."],
  [{ outputs: [{ pin: 'A2' }] }, 'outputs[0].pin is A2, but the Gizmo has A0 to A1.'],
  [{ outputs: [{ pin: 'A1' }], board: { startPin: 32 } }, 'board.startPin and outputs[0].pin are both pin 32.'],
  [{ board: { pwmFrequency: 1000 } }, 'on the Gizmo it cannot be chosen'],
  [{ sampling: { period: 2 } }, "the Gizmo's timer counts up to 1 s"],
])('refuses %j in its own terms', (changes, message) =>
  expect(() => checkFit(GIZMO, forGizmo(changes))).toThrow(message),
);

it('refuses a table that is too big for its flash, unless that is streamed', () => {
  const table = forGizmo();
  const small = { ...GIZMO, capacity: { ...GIZMO.capacity, tableBytes: table.length - 1 } };
  expect(() => checkFit(small, table)).toThrow('too big for the Gizmo');
  expect(() => checkFit(small, table, true)).not.toThrow();
});

it('is known to push by its handshake, which checks its pins and flashes its image in its way', async () => {
  const { push } = hostOf(new NativeMachine(forGizmo()));
  await expect(push(steady(1))).rejects.toThrow('the firmware has PWM on 25');
  expect((await push(forGizmo({ cost: { ...spring().cost, R: 2 } }))).outcome).toBe('stored');
  // Its firmware runs f32, so only a flash can bring this one.
  const table = buildTable(designed, { wiredFor: 'gizmo', format: 'q15' }).bytes;
  await expect(push(table, { flash: serialFlasher('its port') })).rejects.toThrow('flashed');
  expect(flashed).toEqual([['its port', GIZMO.images.withTable(table)]]);
});

it('is a board of the bench if it names an emulator', async () => {
  const { runBench } = await import('../../hil/bench.js');
  const { passed, failure, board, table } = await runBench(designed, { board: 'sibling', steps: 300 });
  expect({ passed, failure, board }).toEqual({ passed: true, failure: undefined, board: 'sibling' });
  expect(table.wiring.actuators[0].pins).toEqual({ pwm: 5, direction: 2, enable: 3 });
  await expect(runBench(designed, { board: 'gizmo' })).rejects.toThrow('one of uno, cortex-m4, sibling, node');
});
