import { badKey, MinloopError, type KeyPath } from '../../errors.js';
import { evaluate, NAME_PATTERN, namesIn, parseExpression, type Expression } from '../../formats/expression.js';
import type { Instant, VaryingMatrix } from '../model/varying.js';
import { quoted } from '../../formats/schema.js';

type Variation = VaryingMatrix['varies'];

export interface Formula {
  readonly expression: Expression;
  readonly varies: Variation;
}

export function fastestOf(variations: readonly Variation[]): Variation {
  return (['time', 'step'] as const).find((kind) => variations.includes(kind)) ?? 'never';
}

/** The names that expressions may use: `i`, `t` and the file's `parameters`, each of which may use those above it. */
export class Parameters {
  private readonly variations = new Map<string, Variation>([['i', 'step']]);
  readonly definitions = new Map<string, Expression>();

  constructor(definitions: Record<string, number | string>, hasTime: boolean) {
    if (hasTime) this.variations.set('t', 'time');
    for (const [name, definition] of Object.entries(definitions)) {
      const path = ['parameters', name];
      if (['i', 't', 'pi'].includes(name)) throw badKey(path, 'is a reserved name. Choose another.');
      if (!NAME_PATTERN.test(name)) throw badKey(path, 'is not a name of letters, digits and underscores.');
      const { expression, varies } = this.parse(String(definition), path);
      this.definitions.set(name, expression);
      this.variations.set(name, varies);
    }
  }

  parse(text: string, path: KeyPath): Formula {
    try {
      const expression = parseExpression(text);
      return { expression, varies: fastestOf(namesIn(expression).map((name) => this.variationOf(name))) };
    } catch (error) {
      if (!(error instanceof MinloopError)) throw error;
      throw badKey(path, `is ${quoted(text)}, which is not a number or an expression: ${error.message}.`);
    }
  }

  /** Lets later expressions use a name whose value comes from elsewhere. False if the name is taken. */
  declare(name: string): boolean {
    if (name === 'pi' || this.variations.has(name)) return false;
    this.variations.set(name, 'never');
    return true;
  }

  /** A number, or an expression that does not change with time. */
  constant(content: number | string, path: KeyPath): number {
    const { expression, varies } = this.parse(String(content), path);
    const value = evaluate(expression, this.valuesAt({ step: 0, time: 0 }));
    if (varies === 'never' && Number.isFinite(value)) return value;
    throw badKey(path, `is ${quoted(content)}, but must give one finite number that does not depend on i or t.`);
  }

  valuesAt({ step, time }: Instant): Map<string, number> {
    const values = new Map<string, number>().set('i', step).set('t', time);
    for (const [name, expression] of this.definitions) values.set(name, evaluate(expression, values));
    return values;
  }

  private variationOf(name: string): Variation {
    const variation = this.variations.get(name);
    if (variation) return variation;
    if (name === 't') throw new MinloopError('input', 'the time t needs sampling.period, unlike the step i');
    throw new MinloopError(
      'input',
      `"${name}" is not one of the names ${['pi', ...this.variations.keys()].join(', ')}`,
    );
  }
}
