import type { Loop } from '../../runtime/loop.js';
import type { Wiring } from '../../runtime/wiring.js';
import { Command } from '../../targets/protocol/codes.js';
import { encodeMessage, floats, words } from '../../targets/protocol/messages.js';
import { slipDecoder, slipEncode } from '../../targets/protocol/slip.js';
import type { EmulatedUno } from '../emulators/emulated-uno.js';
import { BoardFailure } from './failure.js';
import { asStored } from './reference-runtime.js';

const RESULT_AT = 8;

/**
 * Sends the emulated Uno the setpoints that have no knob, one at a time. One that is sent as a step begins is taken
 * after that step, so the reference runtime gets it for the next.
 */
export class SetpointHost {
  private readonly sent: (number | undefined)[];
  private readonly inForce: (number | undefined)[];
  private pending?: { sensor: number; value: number };
  private sequence = 0;
  private replies = 0;
  private readonly receive = slipDecoder((reply) => {
    if (reply[RESULT_AT]) throw new BoardFailure('The board refused a setpoint that is not plausible.');
    this.replies++;
  });

  constructor(
    private readonly board: EmulatedUno,
    private readonly referenceRuntime: Loop,
    private readonly wiring: Wiring,
  ) {
    [this.sent, this.inForce] = [0, 1].map(() => wiring.sensors.map(() => undefined));
  }

  /** Call as a step begins. Returns the setpoints that the board has for it. */
  exchange(step: number, wanted: readonly (number | undefined)[]): (number | undefined)[] {
    const { board, referenceRuntime, pending } = this;
    const heard = this.replies < this.sequence ? board.read() : [];
    if (pending && heard.length === 0) {
      const advice = 'Give it a knob, or try --board node.';
      throw new BoardFailure(`At step ${step}, the board had no time between two steps to take a setpoint. ${advice}`);
    }
    if (pending) referenceRuntime.setSetpoint(pending.sensor, (this.inForce[pending.sensor] = pending.value));
    this.pending = undefined;
    this.receive(heard);
    const sensor = wanted.findIndex(
      (value, k) => value !== this.sent[k] && this.wiring.sensors[k].setpoint?.pin === undefined,
    );
    if (sensor >= 0 && this.replies === this.sequence) {
      const value = asStored(referenceRuntime, Math.fround((this.sent[sensor] = wanted[sensor]) ?? NaN), sensor);
      board.write(slipEncode(encodeMessage(Command.setpoint, ++this.sequence, floats([value]), words(sensor))));
      this.pending = { sensor, value };
    }
    return [...this.inForce];
  }
}
