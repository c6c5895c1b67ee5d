import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { program } from '../../cli/program.js';
import { root, workspace } from '../support/workspace.js';

const pages = [
  'README.md',
  ...readdirSync(join(root, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const textOf = (page) => readFileSync(join(root, page), 'utf8');
const blocksOf = (page) =>
  [...textOf(page).matchAll(/^```(\w+) ?(.*)\n([^]*?)^```$/gm)].map(([, language, file, text]) => ({
    language,
    file,
    text,
  }));
const [{ scripts }, schema] = ['package.json', 'minloop.schema.json'].map((file) => JSON.parse(textOf(file)));

/** These need a board or a broker, or run until they are stopped. test/cli and test/dashboard run them. */
const NEEDS_MORE = /^(run|dashboard) |--(port|mqtt) /;

/** The keys of a fragment of a problem file that the schema does not have. */
function strayKeys(content, { properties, items, anyOf, additionalProperties }) {
  if (anyOf) return anyOf.map((own) => strayKeys(content, own)).sort((a, b) => b.length - a.length)[0];
  if (Array.isArray(content)) return items ? content.flatMap((entry) => strayKeys(entry, items)) : [];
  if (!properties || additionalProperties !== false || typeof content !== 'object' || content.file) return [];
  return Object.entries(content).flatMap(([key, value]) =>
    properties[key] ? strayKeys(value, properties[key]) : [key],
  );
}

function unknownFlags([name, ...words]) {
  const command = program.commands.find((own) => own.name() === name);
  const options = [command, ...command.commands].flatMap((own) => own.options);
  return words.filter(
    (word) => word.startsWith('-') && !options.some(({ long, short }) => word === long || word === short),
  );
}

describe.each(pages.filter((page) => blocksOf(page).length))('%s', (page) => {
  const { folder, path, quickly, write } = workspace();
  const node = (...args) => {
    const { status, stdout, stderr } = spawnSync(process.execPath, args, { cwd: folder, encoding: 'utf8' });
    expect(status, stdout + stderr).toBe(0);
  };
  const command = (line) => {
    const words = /^(?:npx )?minloop (.*)/.exec(line)?.[1].split(/\s+/);
    if (line.startsWith('npm run ')) expect(scripts).toHaveProperty(line.split(' ')[2]);
    else if (!words) execFileSync('sh', ['-c', line], { cwd: folder });
    else if (NEEDS_MORE.test(words.join(' '))) expect(unknownFlags(words), line).toEqual([]);
    else expect(quickly(...words), line).toMatchObject({ status: 0 });
  };
  const runners = {
    sh: (text) =>
      text
        .split('\n')
        .map((line) => line.replace(/\s+#.*/, ''))
        .filter(Boolean)
        .forEach(command),
    yaml: (text) => expect(strayKeys(parse(text), schema), text).toEqual([]),
    js: (text) =>
      text.includes("'vitest'")
        ? node('node_modules/vitest/vitest.mjs', 'run', write('snippet.test.mjs', text))
        : node(write('snippet.mjs', text)),
    ts: (text) =>
      node(
        join(root, 'node_modules/typescript/bin/tsc'),
        '--strict',
        '--noEmit',
        '--module',
        'nodenext',
        write('snippet.mts', text),
      ),
    c: (text) =>
      execFileSync(
        'gcc',
        ['-std=c99', '-Wall', '-Werror', '-c', `-I${join(root, 'runtime/c')}`, write('snippet.c', text)],
        { cwd: folder },
      ),
    matlab: () => undefined,
    python: () => undefined,
  };

  it('has commands and snippets that run', () => {
    mkdirSync(path('node_modules'));
    symlinkSync(root, path('node_modules/minloop'));
    symlinkSync(join(root, 'node_modules/vitest'), path('node_modules/vitest'));
    for (const { language, file, text } of blocksOf(page)) {
      expect(runners).toHaveProperty(language);
      if (file) write(file, text);
      else runners[language](text);
    }
  });
});

it('every link leads to a file, and to a heading that it has', () => {
  const anchorsOf = (page) =>
    textOf(page)
      .match(/^#+ .*/gm)
      .map((line) =>
        line
          .replace(/^#+ /, '')
          .toLowerCase()
          .replace(/[^\w -]/g, '')
          .replaceAll(' ', '-'),
      );
  const broken = pages.flatMap((page) =>
    [...textOf(page).matchAll(/\]\(([\w./-]*)#?([\w-]*)\)/g)].flatMap(([link, file, anchor]) => {
      const target = file ? join(dirname(page), file) : page;
      return existsSync(join(root, target)) && (!anchor || anchorsOf(target).includes(anchor))
        ? []
        : [`${page}: ${link}`];
    }),
  );
  expect(broken).toEqual([]);
  expect(pages.slice(1).filter((page) => !textOf('README.md').includes(`(${page})`))).toEqual([]);
});

it('every command has --json and an example, and the manual names each of its flags', () => {
  const manual = pages.map(textOf).join('\n');
  const commands = program.commands.flatMap((own) => (own.commands.length ? own.commands : [own]));
  for (const own of commands) {
    let help = '';
    own.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
    expect(help, own.name()).toMatch(/--json[^]*Example:/);
  }
  const flags = commands.flatMap((own) =>
    own.options
      .filter(({ long, short }) => !manual.includes(long) && !short)
      .map(({ long }) => `${own.name()} ${long}`),
  );
  expect(flags).toEqual([]);
});
