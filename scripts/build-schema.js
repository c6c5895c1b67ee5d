// Writes the JSON Schema of a problem file from the checks themselves. With an argument, it writes to that file instead.
import { writeFileSync } from 'node:fs';
import { format } from 'prettier';
import { z } from 'zod';
import { problemSchema } from '../dist/src/problem/schemas/problem-schema.js';

const schema = z.toJSONSchema(problemSchema, { target: 'draft-7', io: 'input', unrepresentable: 'any' });
const text = await format(JSON.stringify({ title: 'A minloop problem file', ...schema }), {
  parser: 'json',
  printWidth: 120,
});
writeFileSync(process.argv[2] ?? new URL('../minloop.schema.json', import.meta.url), text);
