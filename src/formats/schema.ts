import { z } from 'zod';
import { badKey, formatPath, type KeyPath, type MinloopError } from '../errors.js';
import { describeValue, suggestion } from '../numerics/linalg/arguments.js';

/** A value as an error message quotes it. */
export function quoted(value: unknown): string {
  if (value === null || value === undefined) return 'empty';
  if (typeof value === 'number') return String(value);
  if (typeof value === 'object') return Array.isArray(value) ? `a list of ${value.length}` : 'a set of keys';
  if (typeof value !== 'string') return describeValue(value);
  const text = JSON.stringify(value);
  return text.length > 80 ? `${text.slice(0, 76)}..."` : text;
}

/** Keys of which no other is allowed. An unknown one is refused with the list of those that are known. */
export function keys<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape, { error: Object.keys(shape).join(', ') });
}

function explain(issue: z.core.$ZodIssue, parent: KeyPath): MinloopError {
  const path = [...parent, ...(issue.path as KeyPath)];
  // In braces, YAML reads `x: min(t, 1)` as two keys, of which the second is `1)` and has no value.
  if (issue.input === null && String(path.at(-1)).includes(')'))
    return badKey(
      path.slice(0, -1),
      `has an expression that YAML has cut at a comma, before ${quoted(path.at(-1))}. Put it in quotes.`,
    );
  if (issue.code === 'unrecognized_keys') {
    const owner = formatPath(path) || 'the file';
    const advice = suggestion(issue.keys[0], issue.message.split(', '));
    return badKey([...path, issue.keys[0]], `is not a known key. The keys of ${owner} are: ${issue.message}.${advice}`);
  }
  if (issue.code === 'invalid_union') {
    // The choice that got past the value's type is the one that the user meant.
    const meant = issue.errors.find((issues) =>
      issues.every((one) => one.path.length || one.code === 'unrecognized_keys'),
    );
    if (meant) return firstError(meant, path);
  }
  const isKeys = issue.code === 'invalid_type' && issue.expected === 'object';
  const wanted = isKeys ? `a set of keys (${issue.message})` : issue.message;
  if (issue.input === undefined) return badKey(path, `is missing. It must be ${wanted}.`);
  return badKey(path, `must be ${wanted}, but it is ${quoted(issue.input)}.`);
}

function firstError(issues: readonly z.core.$ZodIssue[], parent: KeyPath): MinloopError {
  // A misspelt key is also a missing one, and the misspelling is the cause.
  return explain(issues.find((issue) => issue.code === 'unrecognized_keys') ?? issues[0], parent);
}

/** Checks content against a schema whose error texts each say what a value must be. */
export function checkShape<T>(schema: z.ZodType<T>, content: unknown): T {
  const result = schema.safeParse(content, { reportInput: true });
  if (result.success) return result.data;
  throw firstError(result.error.issues, []);
}

export const finiteNumber = z.number('a finite number');
export const positiveNumber = z.number('a positive number').positive();
export const flag = z.boolean('true or false');

export function wholeNumber(low: number, high: number): z.ZodInt {
  const error = `a whole number from ${low} to ${high}`;
  return z.int(error).min(low, error).max(high, error);
}

export function oneOf<const Choices extends readonly string[]>(
  ...choices: Choices
): z.ZodEnum<z.core.util.ToEnum<Choices[number]>> {
  return z.enum(choices, choices.join(' or '));
}
