// Users' text as a comment that is always inert, and numbers as C.

/** One line that can neither end its comment, open another, continue onto the next line nor form a trigraph. */
export function commentText(text: string): string {
  return text
    .replace(/[^\p{L}\p{N} !-[\]-~°]/gu, ' ')
    .replace(/\*(?=\/)|\/(?=\*)|\?(?=\?)/g, '$& ')
    .trim();
}

/** The shortest decimal that reads back as the same float32. */
export function shortestFloat(value: number): string {
  const rounded = Math.fround(value);
  const candidates = Array.from({ length: 9 }, (_, k) => Number(rounded.toPrecision(k + 1)));
  return Object.is(rounded, -0) ? '-0' : String(candidates.find((digits) => Math.fround(digits) === rounded));
}

/** A float constant that reads back as the same float32. */
export function floatLiteral(value: number): string {
  if (Math.abs(value) === Infinity) return `(${value < 0 ? '-' : ''}3e38f * 3e38f)`;
  const digits = shortestFloat(value);
  return `${/[.e]/.test(digits) ? digits : `${digits}.0`}f`;
}
