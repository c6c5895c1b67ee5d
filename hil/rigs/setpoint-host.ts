import type { Loop } from '../../runtime/loop.js';
import type { Wiring } from '../../runtime/wiring.js';
import { Command } from '../../targets/protocol/codes.js';
import { encodeMessage, floats, words } from '../../targets/protocol/messages.js';
import { encodeReferences } from '../../targets/protocol/references.js';
import { slipDecoder, slipEncode } from '../../targets/protocol/slip.js';
import type { EmulatedUno } from '../emulators/emulated-uno.js';
import type { StepSetting } from '../sim/run-plan.js';
import { BoardFailure } from './failure.js';
import { Orders, referencesIn, type Order } from './orders.js';
import { SetpointProbe } from './setpoint-probe.js';

const RESULT_AT = 8;
/** The most steps that a reference may be on its way. */
const MAX_LAG = 4;

/**
 * Sends the emulated Uno the setpoints that have no knob, one at a time, or else all the references, as often as it answers.
 * What is sent as a step begins is taken after that step, so the reference runtime gets it for the next. A reference may
 * take longer on the line, and is that of the step which the last one reached.
 */
export class SetpointHost {
  private readonly orders: Orders;
  private readonly isScheduled: boolean;
  private readonly probe?: SetpointProbe;
  private pending: Order[] = [];
  private sentAt = 0;
  private lag = 1;
  /** The sensor whose plain setpoint went last, or -1 after references. */
  private turn = -1;
  private sequence = 0;
  private replies = 0;
  private readonly receive = slipDecoder((reply) => {
    if (reply[RESULT_AT]) throw new BoardFailure('The board refused a setpoint that is not plausible.');
    this.replies++;
  });

  constructor(
    private readonly board: EmulatedUno,
    referenceRuntime: Loop,
    { sensors }: Wiring,
  ) {
    this.orders = new Orders(referenceRuntime, (k) => sensors[k].setpoint?.pin === undefined);
    const { schedule, guide } = referenceRuntime.settings;
    this.isScheduled = schedule !== undefined;
    this.probe = schedule && !guide ? new SetpointProbe(board.cpu.data, referenceRuntime) : undefined;
  }

  /** Call as a step begins. Returns what the board has for it. */
  exchange(step: number, setting: StepSetting): Orders['given'] {
    const { board, orders, pending } = this;
    const heard = this.replies < this.sequence ? board.read() : [];
    const isReference = pending.some(({ motion }) => motion);
    const isOnItsWay = pending.length > 0 && heard.length === 0;
    if (isOnItsWay && step - this.sentAt >= (isReference || this.isScheduled ? MAX_LAG : 1)) {
      const what = isReference ? 'a reference' : 'a setpoint';
      const advice = 'Give it a knob, or try --board node.';
      throw new BoardFailure(`At step ${step}, the board had no time between two steps to take ${what}. ${advice}`);
    }
    if (isOnItsWay) this.probe?.locate();
    orders.taken(isOnItsWay ? [] : pending);
    if (!isOnItsWay) this.pending = [];
    if (isReference && !isOnItsWay) this.lag = step - this.sentAt;
    this.receive(heard);
    const due = orders.due(setting, setting.after?.(this.lag));
    if (due.length && this.replies === this.sequence) this.send(step, due);
    return orders.given;
  }

  /** Call once the board has run the step, and before the reference runtime does. Returns what the board had for it. */
  settle(): Orders['given'] {
    if (this.pending.some(({ sensor }) => this.probe?.hasNew(sensor))) this.orders.taken(this.pending.splice(0));
    return this.orders.given;
  }

  /** Each setpoint takes its turn, and then the references, so that none keeps the others waiting. */
  private send(step: number, due: readonly Order[]): void {
    const references = due.filter(({ motion }) => motion);
    const plain =
      due.find(({ motion, sensor }) => !motion && sensor > this.turn) ?? (references.length ? undefined : due[0]);
    const message = plain
      ? encodeMessage(Command.setpoint, ++this.sequence, floats([plain.value]), words(plain.sensor))
      : encodeMessage(Command.reference, ++this.sequence, ...encodeReferences(referencesIn(references)));
    this.board.write(slipEncode(message));
    this.pending = plain ? [plain] : references;
    this.turn = plain && due.length > 1 ? plain.sensor : -1;
    this.sentAt = step;
    this.orders.sent(this.pending);
  }
}
