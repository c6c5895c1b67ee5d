// Users' text as C: an identifier that is always valid, or a comment that is always inert.

/** Letters, digits and single underscores, starting with a letter. */
export function identifier(text: string, fallback: string): string {
  const plain = text
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .replace(/[^A-Za-z0-9]+/g, '_')
    .replace(/^_|_$/g, '')
    .slice(0, 48)
    .replace(/_$/, '');
  return /^[A-Za-z]/.test(plain) ? plain : [fallback, plain].filter(Boolean).join('_');
}

/** Upper-case identifiers for names, told apart by their place where two would be the same. */
export function constantNames(names: readonly string[], prefix: string): string[] {
  const plain = names.map((name) =>
    identifier(`${prefix}_${name}`, prefix)
      .slice(prefix.length + 1)
      .toUpperCase(),
  );
  const isAmbiguous = plain.some((name, k) => name === '' || plain.indexOf(name) !== k);
  return plain.map((name, k) => [prefix, ...(isAmbiguous ? [k] : []), ...(name ? [name] : [])].join('_'));
}

/** One line that can neither end its comment, open another, continue onto the next line nor form a trigraph. */
export function commentText(text: string): string {
  return text
    .replace(/[^\p{L}\p{N} !-[\]-~°]/gu, ' ')
    .replace(/\*(?=\/)|\/(?=\*)|\?(?=\?)/g, '$& ')
    .trim();
}

/** A float constant that reads back as the same float32. */
export function floatLiteral(value: number): string {
  const digits = String(Number(value.toPrecision(9)));
  return `${/[.e]/.test(digits) ? digits : `${digits}.0`}f`;
}
