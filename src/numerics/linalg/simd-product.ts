import type { Matrix } from './matrix.js';
import { SIMD_PRODUCT } from './simd-product-bytes.js';

interface Kernel {
  readonly memory: { readonly buffer: ArrayBuffer; grow(pages: number): number };
  multiply(a: number, b: number, c: number, rows: number, inner: number, cols: number): void;
}

declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { exports: Kernel };
};

const PAGE_BYTES = 65_536;

function loadKernel(): Kernel | undefined {
  try {
    const bytes = Uint8Array.from(atob(SIMD_PRODUCT), (character) => character.charCodeAt(0));
    return new WebAssembly.Instance(new WebAssembly.Module(bytes)).exports;
  } catch {
    // Without WebAssembly or SIMD, the JavaScript product gives the same bits.
    return undefined;
  }
}

const kernel = loadKernel();
let heap = new Float64Array(0);

/** Writes a b to `result`, and returns true, where the WebAssembly kernel wins in spite of the copies. */
export function multiplyBySimd(a: Matrix, b: Matrix, result: Matrix): boolean {
  if (!kernel || a.rows < 4 || b.cols < 4 || a.data.length * b.cols < 400) return false;
  const second = a.data.length;
  const third = second + b.data.length;
  const end = third + result.data.length;
  if (heap.length < end) {
    kernel.memory.grow(Math.ceil((8 * (end - heap.length)) / PAGE_BYTES));
    heap = new Float64Array(kernel.memory.buffer);
  }
  heap.set(a.data);
  heap.set(b.data, second);
  kernel.multiply(0, 8 * second, 8 * third, a.rows, a.cols, b.cols);
  result.data.set(heap.subarray(third, end));
  return true;
}
