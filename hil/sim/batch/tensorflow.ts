import type * as Core from '@tensorflow/tfjs-core';
import { MinloopError } from '../../../src/errors.js';
import type { Algebra } from './algebra.js';

export type TensorFlow = typeof Core.default;
export type Tensor = Core.Tensor;

/** Loads TensorFlow.js with its WebAssembly backend, which takes a moment. */
export async function loadTensorFlow({ gradients = false } = {}): Promise<TensorFlow> {
  const tf = (await import('@tensorflow/tfjs-core')).default;
  // It would otherwise advise a native backend, on standard error.
  tf.env().set('PROD', true);
  await import('@tensorflow/tfjs-backend-wasm');
  // On Node, the core registers its gradients only when this package loads.
  if (gradients) await import('@tensorflow/tfjs-layers');
  if (!(await tf.setBackend('wasm')))
    throw new MinloopError('failed', 'TensorFlow.js could not start its WebAssembly backend.');
  return tf;
}

function operationsOf(tf: TensorFlow): Record<string, (a: Tensor, b: Tensor) => Tensor> {
  const { sin, cos, tan, asin, acos, atan, atan2, sinh, cosh, tanh, exp, log, sqrt, abs, sign, floor, ceil } = tf;
  const unary = {
    sin,
    cos,
    tan,
    asin,
    acos,
    atan,
    sinh,
    cosh,
    tanh,
    exp,
    log,
    sqrt,
    abs,
    sign,
    floor,
    ceil,
    negate: tf.neg,
  };
  return {
    ...unary,
    ...{
      '+': tf.add,
      '-': tf.sub,
      '*': tf.mul,
      '/': tf.div,
      '^': tf.pow,
      pow: tf.pow,
      min: tf.minimum,
      max: tf.maximum,
      atan2,
    },
    log10: (a) => tf.mul(log(a), Math.LOG10E),
    // Its own rounds a half to even, and its step is 0 at 0.
    round: (a) => floor(tf.add(a, 0.5)),
    step: (a) => tf.sub(1, tf.step(tf.neg(a))),
    mod: (a, b) => tf.sub(a, tf.mul(b, floor(tf.div(a, b)))),
  };
}

/** In float32. While a gradient is being taken, TensorFlow.js needs every tensor, and frees them itself. */
export class TensorAlgebra implements Algebra<Tensor> {
  private readonly operations: ReturnType<typeof operationsOf>;
  private readonly kept = new Set<Tensor>();
  private made: Tensor[] = [];

  constructor(
    private readonly tf: TensorFlow,
    private readonly isTaped = false,
  ) {
    this.operations = operationsOf(tf);
  }

  of(rows: number, cols: number, entries: ArrayLike<number>): Tensor {
    return this.note(
      this.tf.tensor(entries instanceof Float32Array ? entries : Float32Array.from(entries), [rows, cols]),
    );
  }

  read(a: Tensor): ArrayLike<number> {
    return a.dataSync();
  }

  multiply(a: Tensor, b: Tensor): Tensor {
    return this.note(this.tf.matMul(a, b));
  }

  apply(operation: string, a: Tensor, b: Tensor): Tensor {
    return this.note(this.tf.tidy(() => this.operations[operation](a, b)));
  }

  keep(a: Tensor): Tensor {
    this.kept.add(a);
    return a;
  }

  sweep(live: unknown): void {
    if (this.isTaped) return;
    const spared = new Set([live].flat(Infinity));
    for (const tensor of this.made) if (!spared.has(tensor) && !this.kept.has(tensor)) tensor.dispose();
    this.made = this.made.filter((tensor) => spared.has(tensor) && !this.kept.has(tensor));
  }

  dispose(): void {
    this.tf.dispose([...this.made, ...this.kept]);
  }

  private note(tensor: Tensor): Tensor {
    if (!this.isTaped) this.made.push(tensor);
    return tensor;
  }
}
