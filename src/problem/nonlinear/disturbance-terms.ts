import type { Expression } from '../../formats/expression.js';
import type { Disturbance } from '../model/lasting.js';

/** The variable of a disturbance's state. It has a space, so no name in an equation can be the same. */
function variableOf(state: number): string {
  return `state ${state}`;
}

function scaled(factor: number, state: number): Expression {
  return {
    kind: 'call',
    name: '*',
    args: [
      { kind: 'number', value: factor },
      { kind: 'name', name: variableOf(state) },
    ],
  };
}

/** What the key `disturbances` adds to a plant's equations. */
export class DisturbanceTerms {
  readonly variables: readonly string[];
  /** Of those variables: 0 for a constant, and for a sine ω d₂ and -ω d₁. */
  readonly rates: readonly Expression[];

  constructor(private readonly disturbances: readonly Disturbance[]) {
    this.variables = disturbances.flatMap(({ states }) => states.map(variableOf));
    this.rates = disturbances.flatMap(({ frequency, states: [first, second] }): Expression[] => {
      const speed = 2 * Math.PI * frequency;
      return speed ? [scaled(speed, second), scaled(-speed, first)] : [{ kind: 'number', value: 0 }];
    });
  }

  isAt(kind: Disturbance['on'], index: number): boolean {
    return this.acting(kind, index).length > 0;
  }

  /** The expression of an input, a rate or a sensor, plus what disturbs it or what it reads. */
  added(expression: Expression, kind: Disturbance['on'], index: number): Expression {
    return this.acting(kind, index).reduce(
      (sum: Expression, { states }): Expression => ({
        kind: 'call',
        name: '+',
        args: [sum, { kind: 'name', name: variableOf(states[0]) }],
      }),
      expression,
    );
  }

  private acting(kind: Disturbance['on'], index: number): Disturbance[] {
    return this.disturbances.filter(
      ({ on, channel, readers }) =>
        (on === kind && channel === index) || (kind === 'sensor' && readers.includes(index)),
    );
  }
}
