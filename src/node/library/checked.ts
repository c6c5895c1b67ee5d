// The edge of the library: a function's arguments are checked and converted once, before any work is done on them.
import { badKey, type KeyPath } from '../../errors.js';
import { checkOptions, isRecord, suggestion, wrongKind } from '../../numerics/linalg/arguments.js';
import { without } from '../../problem/models/model-values.js';

/** Gives an argument as the library needs it, or throws a MinloopError that names `path`. */
export type Kind<Value = unknown> = (value: unknown, path: KeyPath) => Value;

type AnyFunction = (...given: never[]) => unknown;

/** `list.map(design)` passes each item's index and the list too. They are no options. */
function withoutMapExtras(given: unknown[]): unknown[] {
  const [item, index, list] = given;
  return typeof index === 'number' && Array.isArray(list) && list[index] === item ? [item] : given;
}

function converted(given: unknown[], parameters: Record<string, Kind>): unknown[] {
  const values = withoutMapExtras(given);
  return Object.entries(parameters).map(([name, kind], k) => kind(values[k], [name]));
}

function named<Signature>(wrapper: AnyFunction, { name, length }: AnyFunction): Signature {
  return Object.defineProperties(wrapper, { name: { value: name }, length: { value: length } }) as Signature;
}

/** `run` behind a check of each of its `parameters`, in their order. It keeps its signature, and so its doc comment. */
export function checked<Run extends AnyFunction>(run: Run, parameters: Record<string, Kind>): Run {
  return named((...given) => run(...(converted(given, parameters) as never[])), run);
}

/** The same for a function that returns a promise, which a bad argument rejects. */
export function checkedAsync<Run extends (...given: never[]) => Promise<unknown>>(
  run: Run,
  parameters: Record<string, Kind>,
): Run {
  return named(async (...given) => run(...(converted(given, parameters) as never[])), run);
}

/** The values that pass a test. `wanted` says in words which they are. */
export function kindOf<Value>(wanted: string, accepts: (value: unknown) => boolean): Kind<Value> {
  return (value, path) => {
    if (accepts(value)) return value as Value;
    throw wrongKind(path, wanted, value);
  };
}

export const aNumber = kindOf<number>('a number', (value) => typeof value === 'number' && !Number.isNaN(value));
export const aCount = kindOf<number>(
  'a whole number, 0 or more',
  (value) => Number.isInteger(value) && Number(value) >= 0,
);
export const aText = kindOf<string>('text', (value) => typeof value === 'string');
export const aPath = kindOf<string>('the path of a file, as text', (value) => typeof value === 'string');
export const aFlag = kindOf<boolean>('true or false', (value) => typeof value === 'boolean');
export const aFunction = kindOf<AnyFunction>('a function', (value) => typeof value === 'function');
export const aRecord = kindOf<Record<string, unknown>>('an object', isRecord);
export const someBytes = kindOf<Uint8Array>(
  'a Uint8Array, such as the bytes of a built table',
  (value) => value instanceof Uint8Array,
);

export function aChoice<const Choice extends string>(...choices: Choice[]): Kind<Choice> {
  return kindOf(choices.join(' or '), (value) => choices.includes(value as Choice));
}

export function optional<Value>(kind: Kind<Value>): Kind<Value | undefined> {
  return (value, path) => (value === undefined ? undefined : kind(value, path));
}

/** It is the same list if no item is converted. A typed array is a list too. */
export function listOf<Item>(kind: Kind<Item>): Kind<Item[]> {
  return (value, path) => {
    if (!Array.isArray(value) && !(ArrayBuffer.isView(value) && 'length' in value))
      throw wrongKind(path, 'a list', value);
    const given = value as Item[];
    const items = Array.from(given, (item, k) => kind(item, [...path, k]));
    return items.every((item, k) => Object.is(item, given[k])) ? given : items;
  };
}

function withMembers(value: Record<string, unknown>, members: Record<string, Kind>, path: KeyPath): object {
  const changes = Object.entries(members)
    .map(([key, kind]) => [key, kind(value[key], [...path, key])] as const)
    .filter(([key, member]) => !Object.is(member, value[key]));
  return changes.length ? { ...value, ...Object.fromEntries(changes) } : value;
}

/**
 * An object with these members. It may have others, as data often does, but none that is a misspelling of a member that
 * it lacks. It is the same object if no member is converted.
 */
export function objectWith<Value>(wanted: string, members: Record<string, Kind>): Kind<Value> {
  return (value, path) => {
    if (!isRecord(value)) throw wrongKind(path, wanted, value);
    const absent = Object.keys(members).filter((key) => value[key] === undefined);
    for (const key of Object.keys(value).filter((name) => !Object.hasOwn(members, name) && value[name] !== undefined)) {
      const advice = suggestion(key, absent);
      if (advice) throw badKey([...path, key], `is not a known key.${advice}`);
    }
    return withMembers(value, members, path) as Value;
  };
}

/** What another function returned, known by these members. */
export function resultWith<Value>(wanted: string, ...members: (keyof Value & string)[]): Kind<Value> {
  return kindOf(wanted, (value) => isRecord(value) && members.every((key) => value[key] !== undefined));
}

/** A kind for each option, so that one which is added to the type cannot be forgotten here. */
export type OptionKinds<Options> = Record<keyof Options, Kind>;

/**
 * Options, each of which may be left out, as may all. No other key is allowed.
 * @param inherited The keys of a type that extends this one. They are let through, so that one object serves both.
 */
export function optionsOf<Options>(kinds: OptionKinds<Options>, inherited: readonly string[] = []): Kind {
  const known = Object.keys(kinds);
  const members = Object.fromEntries(Object.entries<Kind>(kinds).map(([key, kind]) => [key, optional(kind)]));
  return optional((value, path) => {
    checkOptions(
      isRecord(value)
        ? without(
            value,
            inherited.filter((key) => !known.includes(key)),
          )
        : value,
      known,
      path,
    );
    return withMembers(value as Record<string, unknown>, members, path);
  });
}
