import { setImmediate as turn, setTimeout as sleep } from 'node:timers/promises';
import type { BuiltTable } from '../../codegen/table/build.js';
import { MinloopError } from '../../src/errors.js';
import { parseScenario } from '../../src/problem/scenario-choice.js';
import { cyclesOf, UNO } from '../../targets/boards/uno/board.js';
import { fitToUno, unoImage } from '../../targets/boards/uno/profile.js';
import { analogShare } from '../../targets/hardware/channels.js';
import { framedLink, type Connector } from '../../targets/protocol/link.js';
import { Bridge } from '../emulators/bridge.js';
import { EmulatedUno } from '../emulators/emulated-uno.js';
import { RunPlan } from '../sim/run-plan.js';
import { ScenarioPlant } from './scenario-plant.js';

/** The plant is simulated this many steps at a time. */
const LEG_STEPS = 50_000;
/** The host gets a turn after this many cycles. */
const SLICE_CYCLES = 64_000;
/** A tick that has not come by this long after its time is not coming. */
const GRACE_CYCLES = 1000;

/** The emulated Uno with its plant, running on and on at up to real time, for a host to talk to. */
export class LiveUno {
  private readonly board: EmulatedUno;
  private readonly bridges: Bridge[];
  private plant: ScenarioPlant;
  private link?: ReturnType<typeof framedLink>;
  private isClosed = false;
  private readonly running: Promise<void>;

  constructor(private readonly table: BuiltTable) {
    const { sensors, actuators, pwmFrequency, startPin } = fitToUno(table.bytes);
    const { periodic, steps } = table.design;
    if (
      !periodic ||
      steps.length > 1 ||
      sensors.some(({ encoder, setpoint }) => encoder ?? setpoint?.pin !== undefined)
    )
      throw new MinloopError('input', 'The demo runs a time-invariant design with analog sensors and no knob.');
    const board = (this.board = new EmulatedUno(unoImage(table.bytes)));
    this.bridges = actuators.map((actuator) => new Bridge(board, actuator, pwmFrequency));
    this.plant = this.plantFrom(undefined, 0);
    if (startPin !== undefined) board.setInput(startPin, true);
    board.analogInput = (channel) => {
      const k = sensors.findIndex(({ pin }) => pin === channel);
      const reading = this.plant.measure(this.bridges.map(({ command }) => command)).get(k) ?? 0;
      return analogShare(reading, sensors[k]?.range ?? [0, 1]);
    };
    this.running = this.run();
  }

  readonly connector: Connector = () => {
    this.link = framedLink({
      name: 'the emulated Uno',
      write: (bytes) => this.board.write(bytes),
      close: () => Promise.resolve(),
    });
    return Promise.resolve(this.link);
  };

  close(): Promise<void> {
    this.isClosed = true;
    return this.running;
  }

  private plantFrom(states: readonly number[] | undefined, seed: number): ScenarioPlant {
    const { design } = this.table;
    const initial = states && Object.fromEntries(design.problem.states.map(({ name }, k) => [name, states[k]]));
    return new ScenarioPlant(new RunPlan(design, parseScenario({ steps: LEG_STEPS, initial }, design.problem)), seed);
  }

  /** The plant moves at each of the board's ticks or, while it is at rest, once in a period. */
  private async run(): Promise<void> {
    const { board } = this;
    const period = cyclesOf(
      new RunPlan(this.table.design, parseScenario({ steps: 1 }, this.table.design.problem)).duration,
    );
    let isBusy = false;
    let hasTicked = false;
    let due = performance.now();
    board.watchPins(() => {
      const wasBusy = isBusy;
      isBusy = board.level(UNO.busyPin) === 'high';
      hasTicked ||= isBusy && !wasBusy;
    });
    for (let step = 1; !this.isClosed; step++) {
      hasTicked = false;
      for (const end = board.cycles + period + GRACE_CYCLES; !hasTicked && board.cycles < end && !this.isClosed;) {
        const from = board.milliseconds;
        board.runUntil(Math.min(end, board.cycles + SLICE_CYCLES), () => hasTicked);
        const sent = board.read();
        this.link?.receive(sent);
        due = Math.max(due + board.milliseconds - from, performance.now() - 100);
        await (due > performance.now() + 1 ? sleep(due - performance.now()) : turn());
      }
      const { states } = this.plant.advance(this.bridges.map((bridge) => bridge.takeMean()));
      if (step % LEG_STEPS === 0) this.plant = this.plantFrom(states, step);
    }
  }
}
