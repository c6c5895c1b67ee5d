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

const RESULT_AT = 8;

/**
 * Sends the emulated Uno the setpoints that have no knob, one at a time, or else all the references, as often as it answers.
 * What is sent as a step begins is taken after that step, so the reference runtime gets it for the next.
 */
export class SetpointHost {
  private readonly orders: Orders;
  private pending: Order[] = [];
  private sequence = 0;
  private replies = 0;
  private readonly receive = slipDecoder((reply) => {
    if (reply[RESULT_AT]) throw new BoardFailure('The board refused a setpoint that is not plausible.');
    this.replies++;
  });

  constructor(
    private readonly board: EmulatedUno,
    private readonly referenceRuntime: Loop,
    { sensors }: Wiring,
  ) {
    this.orders = new Orders(referenceRuntime, (k) => sensors[k].setpoint?.pin === undefined);
  }

  /** Call as a step begins. Returns what the board has for it. */
  exchange(step: number, setting: StepSetting): Orders['given'] {
    const { board, orders, pending } = this;
    const heard = this.replies < this.sequence ? board.read() : [];
    if (pending.length && heard.length === 0) {
      const what = pending[0].motion ? 'a reference' : 'a setpoint';
      const advice = 'Give it a knob, or try --board node.';
      throw new BoardFailure(`At step ${step}, the board had no time between two steps to take ${what}. ${advice}`);
    }
    orders.taken(pending);
    this.receive(heard);
    const due = orders.due(setting, this.referenceRuntime.current.interval);
    const plain = due.find(({ motion }) => !motion);
    this.pending = this.replies < this.sequence ? [] : plain ? [plain] : due;
    if (this.pending.length) {
      const message = plain
        ? encodeMessage(Command.setpoint, ++this.sequence, floats([plain.value]), words(plain.sensor))
        : encodeMessage(Command.reference, ++this.sequence, ...encodeReferences(referencesIn(due)));
      board.write(slipEncode(message));
      orders.sent(this.pending);
    }
    return orders.given;
  }
}
