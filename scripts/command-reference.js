/** Writes docs/commands.md from what the build has read of the commands. `--print` writes to stdout instead. */
import fs from 'node:fs'
import path from 'node:path'

const root = path.join(import.meta.dirname, '..')
const commands = Object.values(JSON.parse(fs.readFileSync(path.join(root, 'dist', 'cli', 'commands.json'), 'utf8')))
const SHARED_GROUPS = { GLOBAL: 'Global', TRUST: 'Trust', LOCKING: 'Locking' }

const nameOf = ({ id }) => `radix ${id.replaceAll(':', ' ')}`
const cell = (text) => text.replace(/[|<*]/g, '\\$&')
const table = (rows) => (rows.length > 0 ? [['| Input | Meaning |', '| --- | --- |', ...rows].join('\n')] : [])

function row(name, { summary, description, options, required, multiple, default: usual }) {
  const notes = [
    options?.join(', '),
    required && 'required',
    multiple && 'repeatable',
    usual !== undefined && `default: ${usual}`,
  ].filter(Boolean)
  return `| \`${name}\` | ${cell(summary ?? description ?? '')}${notes.length > 0 ? ` (${notes.join('; ')})` : ''} |`
}

const flagRow = (flag) => row(`--${flag.name}${flag.type === 'option' ? ` ${flag.helpValue ?? 'VALUE'}` : ''}`, flag)
const flagsOf = (command) => Object.values(command.flags).filter(({ hidden }) => !hidden)

function sharedSection([group, title]) {
  const rows = commands
    .flatMap(flagsOf)
    .filter(({ helpGroup }) => helpGroup === group)
    .map(flagRow)
  return [`## ${title} flags`, ...table([...new Set(rows)])]
}

function commandSection(command) {
  const own = flagsOf(command).filter(({ helpGroup }) => !SHARED_GROUPS[helpGroup])
  const shared = flagsOf(command).filter(({ helpGroup }) => SHARED_GROUPS[helpGroup] && helpGroup !== 'GLOBAL')
  const links = shared.map(({ name, helpGroup }) => `[\`--${name}\`](#${helpGroup.toLowerCase()}-flags)`)
  return [
    `## ${nameOf(command)}`,
    [`${command.summary}.`, command.description ?? []].flat().join(' '),
    ['```', ...command.examples, '```'].join('\n'),
    ...table([...Object.values(command.args).map((arg) => row(arg.name.toUpperCase(), arg)), ...own.map(flagRow)]),
    ...(links.length > 0 ? [`Also: ${links.join(', ')}.`] : []),
  ]
}

const INTRODUCTION = `# Commands

\`npm run docs\` generates this page from the code; \`radix COMMAND --help\` shows the same.

Results go to stdout; progress, warnings and errors to stderr. With \`--json\`, stdout is one document, and an error is \`{"error": {"code", "message", "hint"}}\`. On a terminal, missing input is asked for; without one, radix names the flag to pass. \`--yes\` accepts warnings, never an unsigned or untrusted package.

| Exit code | Meaning |
| --- | --- |
| 0 | Done |
| 1 | Failed |
| 2 | Wrong usage |
| 3 | Refused by a rule, or for want of confirmation |
| 4 | A verification found a difference: signature, checksum, drift, or a check's error |`

const ordered = commands.toSorted((a, b) => a.id.startsWith('CMD') - b.id.startsWith('CMD') || (a.id < b.id ? -1 : 1))
const page = `${[INTRODUCTION, ...Object.entries(SHARED_GROUPS).flatMap(sharedSection), ...ordered.flatMap(commandSection)].join('\n\n')}\n`
if (process.argv.includes('--print')) process.stdout.write(page)
else fs.writeFileSync(path.join(root, 'docs', 'commands.md'), page)
