// The pages of docs/reference/, and what the doc comments leave unsaid.
import { relative } from 'node:path';
import { documentedEntryPoints } from './doc-comments.js';

const SECTIONS = {
  function: 'Functions',
  class: 'Classes',
  constant: 'Constants',
  type: 'Types',
  supporting: 'Types that are not exported',
};
const LINE_WIDTH = 110;

const pageOf = (entryPoint) => `${entryPoint.split('/').at(-1)}.md`;
const oneLine = (text) => text.replace(/\s*\n\s*/g, ' ');
const cell = (text) => oneLine(text).replaceAll('|', '\\|');
const code = (text) => `\`${text}\``;
const codeBlock = (language, text) => `\`\`\`${language}\n${text}\n\`\`\``;

const withManualLinks = (text) => text.replace(/\bdocs\/([\w-]+\.md)/g, '[$1](../$1)');

function signatureText({ head, parameters, result }, width = LINE_WIDTH) {
  const tail = result && `: ${result}`;
  const line = `${head}(${parameters.join(', ')})${tail}`;
  return line.length <= width ? line : `${head}(\n${parameters.map((text) => `  ${text},\n`).join('')})${tail}`;
}

function tagParagraphs({ params, returns, throws }) {
  return [
    params.map((text) => `- ${oneLine(text).replace(/^(\S+)/, '`$1`:')}`).join('\n'),
    ...returns.map((text) => `**Returns** ${text}`),
    ...throws.map((text) => `**Throws** ${text.replace(/^\{?([A-Z]\w+Error|Refusal)\}?/, '`$1`')}`),
  ].filter(Boolean);
}

function memberTable(members) {
  const rows = members.map(({ name, type, signature, comment }) => {
    const parameters = comment.params.map((text) => text.replace(/^(\S+)/, '`$1`:'));
    const meaning = [comment.text, ...parameters, ...tagParagraphs({ ...comment, params: [] })]
      .filter(Boolean)
      .join(' ');
    const [first, second] = signature
      ? [signatureText({ ...signature, result: '' }, Infinity), signature.result]
      : [name, type];
    return `| ${code(cell(first))} | ${code(cell(second))} | ${cell(meaning)} |`;
  });
  return ['| Member | Type | Meaning |', '| --- | --- | --- |', ...rows].join('\n');
}

/** @param linkTo The address of a type's entry, if it has one. */
function entryText({ name, comment, signatures, definition, members }, linkTo) {
  const declaration = definition ?? signatures.map((signature) => signatureText(signature)).join('\n');
  const types = members.map(({ type, signature }) => type ?? signatureText(signature));
  const named = new Set([declaration, ...types].join(' ').match(/(?<![\w'])[A-Z]\w+\b(?![?:'])/g));
  const links = [...named].filter((type) => type !== name && linkTo(type)).map((type) => `[${type}](${linkTo(type)})`);
  return [
    `### ${name}`,
    declaration && codeBlock('ts', declaration),
    withManualLinks(comment.text),
    ...tagParagraphs(comment),
    members.length && memberTable(members),
    ...comment.examples.map((text) => (text.startsWith('```') ? text : codeBlock('js', text))),
    links.length && `See ${links.join(', ')}.`,
  ].filter(Boolean);
}

const entriesOf = ({ exports, supporting }) => [...exports, ...supporting];
const sectionsOf = (entryPoint) =>
  Object.entries(SECTIONS)
    .map(([kind, title]) => ({ title, entries: entriesOf(entryPoint).filter((entry) => entry.kind === kind) }))
    .filter(({ entries }) => entries.length);

/** As GitHub makes them: where two headings differ only in case, as `design` and `Design` do, the later gets a number. */
function anchorsOf(entryPoint) {
  const counts = new Map();
  const anchor = (heading) => {
    const word = heading.toLowerCase();
    const earlier = counts.get(word) ?? 0;
    counts.set(word, earlier + 1);
    return earlier ? `${word}-${earlier}` : word;
  };
  anchor(entryPoint.name.replace('/', ''));
  return new Map(
    sectionsOf(entryPoint).flatMap(
      ({ title, entries }) => (anchor(title), entries.map(({ name }) => [name, anchor(name)])),
    ),
  );
}

function pageText(entryPoint, all) {
  const places = [entryPoint, ...all].map((other) => ({
    page: other === entryPoint ? '' : pageOf(other.name),
    anchors: anchorsOf(other),
  }));
  const linkTo = (name) => {
    const place = places.find(({ anchors }) => anchors.has(name));
    return place && `${place.page}#${place.anchors.get(name)}`;
  };
  const sections = sectionsOf(entryPoint);
  const others = all.filter((other) => other !== entryPoint).map(({ name }) => `[${name}](${pageOf(name)})`);
  const paragraphs = [
    '<!-- Written by "npm run reference" from the doc comments. Edit those, not this page. -->',
    `# ${entryPoint.name}`,
    `What ${code(`import { … } from '${entryPoint.name}'`)} offers. The other entry points are ${others.join(', ')}.`,
    'A member marked `?` is optional. A [`MinloopError`](minloop.md#minlooperror) is of kind `input` if what was given is wrong, and `failed` if the job could not be done. ' +
      'The entries say what is thrown for arguments of the types shown: [the library](../library.md) says how others are refused. A function that returns a promise rejects it instead.',
    sections
      .map(
        ({ title, entries }) => `- **${title}:** ${entries.map(({ name }) => `[${name}](${linkTo(name)})`).join(', ')}`,
      )
      .join('\n'),
    ...sections.flatMap(({ title, entries }) => [
      `## ${title}`,
      ...entries.flatMap((entry) => entryText(entry, linkTo)),
    ]),
  ];
  return `${paragraphs.join('\n\n')}\n`;
}

/** What one export's comments lack. */
export function omissionsOf({ name, kind, comment, members }) {
  const saysThrows = comment.throws.some(Boolean) || /\bthrows nothing\b/i.test(comment.text);
  const bareOptions = name.endsWith('Options') ? members.filter((member) => !member.comment.text) : [];
  return [
    ...(comment.text ? [] : ['a doc comment']),
    ...(saysThrows || (kind !== 'function' && kind !== 'class') ? [] : ['@throws, or "Throws nothing."']),
    ...bareOptions.map((member) => `a comment on ${member.name}`),
  ];
}

/** Of the sources in the folder `root`: the text of each page by its file's name, and a line for each export that is not fully documented. */
export function reference(root) {
  const all = documentedEntryPoints(root);
  const omissions = all
    .flatMap(({ exports }) => exports)
    .filter((entry) => omissionsOf(entry).length)
    .map(
      (entry) =>
        `${relative(root, entry.declaration.getSourceFile().fileName)}: ${entry.name} lacks ${omissionsOf(entry).join('; ')}`,
    );
  return {
    pages: Object.fromEntries(all.map((entryPoint) => [pageOf(entryPoint.name), pageText(entryPoint, all)])),
    omissions: [...new Set(omissions)].sort(),
  };
}
