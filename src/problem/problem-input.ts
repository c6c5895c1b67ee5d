// A problem as a program writes it. The types follow the schema, and say more of what the schema leaves to its readers.
import { z } from 'zod';
import type { MatrixInput } from '../numerics/linalg/arguments.js';
import type { Matrix } from '../numerics/linalg/matrix.js';
import type { Model } from '../systems/system.js';
import type { ModelInput } from './models/model-values.js';
import type { problemSchema } from './schemas/problem-schema.js';

/** A number, or an expression in the problem's parameters. */
type Entry = number | string;

/** A list of rows, a `Matrix`, one entry, a MATLAB literal such as `'[0 1; 0 0]'`, or a diagonal. */
export type ConstantMatrixField =
  | readonly (readonly Entry[])[]
  | Matrix
  | Entry
  | readonly Entry[]
  | { readonly diagonal: readonly Entry[] | string }
  | { readonly file: string; readonly variable?: string };

/** A matrix of a problem, which may also be one for each step. */
export type MatrixField = ConstantMatrixField | { readonly steps: readonly ConstantMatrixField[] };

type DeepReadonly<Value> = Value extends object ? { readonly [Key in keyof Value]: DeepReadonly<Value[Key]> } : Value;
type Stated = DeepReadonly<z.input<typeof problemSchema>>;

/** The schema leaves each matrix unknown. */
type WithMatrices<Section> = {
  readonly [Key in keyof Section]: unknown extends Section[Key] ? MatrixField : Section[Key];
};
type Section<Key extends keyof Stated> = NonNullable<Stated[Key]>;
type ItemOf<List> = List extends readonly (infer Item)[] ? Item : never;

/** A linear system in one of its forms: matrices, polynomials, roots, or a file. */
export interface SystemInput extends Partial<Readonly<Record<'A' | 'B' | 'C' | 'D', MatrixField>>> {
  /** Only a file may say it instead. */
  readonly time?: Model['time'];
  /** Of a discrete model, in seconds. It is the default of `sampling.period`. */
  readonly period?: number;
  /** With `denominator`: coefficients, from the highest power down. */
  readonly numerator?: readonly Entry[] | Entry;
  readonly denominator?: readonly Entry[] | Entry;
  /** With `poles` and `gain`. A complex root is text, such as `'-1+2j'`. */
  readonly zeros?: readonly Entry[] | Entry;
  readonly poles?: readonly Entry[] | Entry;
  readonly gain?: Entry;
  /** A model file in the folder that the options name. */
  readonly file?: string;
}

/** A plant that is written out: as a linear system, as a generalised plant, or as `equations`. */
export interface PlantInput
  extends SystemInput, WithMatrices<Omit<Stated['plant'], keyof SystemInput | 'whiteParameters'>> {
  readonly whiteParameters?: Partial<Readonly<Record<'A' | 'B' | 'C', readonly MatrixField[]>>>;
}

/** What `identify` returns. Its names, offsets and noise are the problem's defaults. */
export interface IdentifiedInput extends Readonly<Record<'A' | 'B' | 'C' | 'V' | 'W' | 'Y', MatrixInput>> {
  readonly D?: MatrixInput;
  readonly period: number;
  readonly inputs: readonly string[];
  readonly outputs: readonly string[];
  readonly offsets: { readonly inputs: readonly number[]; readonly outputs: readonly number[] };
  readonly identification: object;
}

/** Any model that a function returns, or a reduction that holds one. */
export type AnyModel = ModelInput | IdentifiedInput | { readonly model: Model; readonly order: number };

type OneWeight =
  ConstantMatrixField | SystemInput | ModelInput | Readonly<Record<'low' | 'crossover' | 'high', number>>;

/** A number, a matrix, a system or a slope, or a list with one for each channel. */
export type WeightInput = OneWeight | readonly OneWeight[];

type WeightName = Exclude<keyof Section<'weights'>, 'emphasis'>;
type ScenarioInput = Omit<ItemOf<Section<'scenarios'>>, 'plant'> & {
  readonly plant?: WithMatrices<NonNullable<ItemOf<Section<'scenarios'>>['plant']>>;
};
type Restated =
  'plant' | 'noise' | 'cost' | 'initial' | 'weights' | 'structure' | 'plants' | 'uncertainty' | 'scenarios';

/** A problem of any kind as a value, with the keys of a problem file. docs/problem-file.md and docs/robust.md explain each. */
export interface ProblemInput extends Omit<Stated, Restated> {
  readonly plant: PlantInput | AnyModel;
  /** The covariances, or in continuous time the intensities: V of the process, W of the sensors, and Y between them. */
  readonly noise?: WithMatrices<Section<'noise'>>;
  /** xᵀ Q x + 2 xᵀ M u + uᵀ R u, and xᵀ Z x at the end of a finite horizon. */
  readonly cost?: WithMatrices<Section<'cost'>>;
  readonly initial?: WithMatrices<Section<'initial'>>;
  readonly weights?: Partial<Readonly<Record<WeightName, WeightInput>>> & { readonly emphasis?: number };
  readonly structure?: WithMatrices<Section<'structure'>>;
  /** Other plants that the one controller must stabilise, each as its changes to `plant`. */
  readonly plants?: readonly WithMatrices<ItemOf<Section<'plants'>>>[];
  readonly uncertainty?: readonly WithMatrices<ItemOf<Section<'uncertainty'>>>[];
  readonly scenarios?: readonly ScenarioInput[];
}

type KeysOf<Union> = Union extends unknown ? keyof Union : never;
type MemberOf<Union, Key> = Union extends unknown ? (Key extends keyof Union ? Union[Key] : never) : never;
type Keyed<Union> = Exclude<Extract<Union, object>, readonly unknown[]>;

/** `true` if no value of the type `Given` can be a `Wanted`, and `never` if the type leaves that open. */
type Misfit<Given, Wanted> = unknown extends Given
  ? never
  : Given extends Wanted | undefined
    ? Given extends object
      ? unknown extends Wanted
        ? never
        : MisfitInside<Given, Wanted>
      : never
    : Given extends object
      ? MisfitInside<Given, Wanted>
      : [Extract<Wanted, Given>] extends [never]
        ? Given extends false | null
          ? never
          : true
        : never;

type MisfitInside<Given, Wanted> = Given extends
  Matrix | Float64Array | { readonly model: Model } | { readonly identification: object }
  ? never
  : Given extends readonly (infer Item)[]
    ? [ItemOf<Wanted>] extends [never]
      ? true
      : Misfit<Item, ItemOf<Wanted>>
    : {
        [Key in keyof Given]-?: string extends Key
          ? never
          : Key extends KeysOf<Keyed<Wanted>>
            ? Misfit<Given[Key], MemberOf<Keyed<Wanted>, Key>>
            : [Given[Key]] extends [undefined]
              ? never
              : true;
      }[keyof Given];

/** Never a value. It is only there for the compiler to infer `Given` from, member by member. */
type Inferring<Given> = [Given] extends [unknown] ? never : { [Key in keyof Given]: Given[Key] };

/**
 * A `Wanted`, or a value whose type is too wide to tell, such as `unknown`, `object`, or an object whose `time` is any
 * string. That is checked when the program runs. A misspelt key, or a value that cannot be right, does not compile.
 */
export type Plausible<Given, Wanted> =
  Wanted | ([Misfit<Given, Wanted>] extends [never] ? NonNullable<unknown> | null | undefined : Inferring<Given>);
