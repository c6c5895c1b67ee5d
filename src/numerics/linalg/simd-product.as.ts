// AssemblyScript. `npm run wasm` compiles it into simd-product-bytes.ts.

/** c = a b for row-major float64 matrices, with at least 4 rows and columns. Sums run in index order, as in JavaScript. */
export function multiply(a: usize, b: usize, c: usize, rows: i32, inner: i32, cols: i32): void {
  const aRow = (inner as usize) << 3;
  const bRow = (cols as usize) << 3;
  for (let top = 0; top < rows; top += 4) {
    // A last block that would stick out overlaps the one before it.
    const i = min(top, rows - 4) as usize;
    for (let left = 0; left < cols; left += 4) {
      const j = (min(left, cols - 4) as usize) << 3;
      const zero = f64x2.splat(0);
      // prettier-ignore
      let s0 = zero, s1 = zero, s2 = zero, s3 = zero, s4 = zero, s5 = zero, s6 = zero, s7 = zero;
      for (let p = a + i * aRow, end = p + aRow, q = b + j; p < end; p += 8, q += bRow) {
        const low = v128.load(q);
        const high = v128.load(q, 16);
        let x = v128.load64_splat(p);
        s0 = f64x2.add(s0, f64x2.mul(x, low));
        s1 = f64x2.add(s1, f64x2.mul(x, high));
        x = v128.load64_splat(p + aRow);
        s2 = f64x2.add(s2, f64x2.mul(x, low));
        s3 = f64x2.add(s3, f64x2.mul(x, high));
        x = v128.load64_splat(p + 2 * aRow);
        s4 = f64x2.add(s4, f64x2.mul(x, low));
        s5 = f64x2.add(s5, f64x2.mul(x, high));
        x = v128.load64_splat(p + 3 * aRow);
        s6 = f64x2.add(s6, f64x2.mul(x, low));
        s7 = f64x2.add(s7, f64x2.mul(x, high));
      }
      const out = c + i * bRow + j;
      storeRow(out, s0, s1);
      storeRow(out + bRow, s2, s3);
      storeRow(out + 2 * bRow, s4, s5);
      storeRow(out + 3 * bRow, s6, s7);
    }
  }
}

function storeRow(at: usize, low: v128, high: v128): void {
  v128.store(at, low);
  v128.store(at, high, 16);
}
