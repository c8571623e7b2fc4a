import { Args, Flags, type Interfaces } from '@oclif/core'
import { usage } from '../model/errors.js'
import { STATUSES, type Status } from '../model/release-status.js'

/** The flags that several commands share. This module loads nothing that they act on. */

export function textFlag(summary: string, helpValue: string) {
  return Flags.string({ summary, helpValue })
}

export function requiredFlag(summary: string, helpValue: string) {
  return Flags.string({ summary, helpValue, required: true })
}

/** May be repeated. Each use takes one value, so that it never swallows an argument. */
export function listFlag(summary: string, helpValue: string) {
  return Flags.string({ summary, helpValue, multiple: true, multipleNonGreedy: true })
}

export function switchFlag(summary: string, exclusive?: string[]) {
  return Flags.boolean({ summary, exclusive })
}

export function choiceFlag<const T extends string>(summary: string, options: readonly T[]) {
  return Flags.option({ options })({ summary })
}

const UNITS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, min: 60_000, h: 3_600_000 }

/** Takes `30`, `30s`, `500ms`, `5m` or `1h`, and gives milliseconds. */
const duration = Flags.custom<number>({
  helpValue: 'SECONDS',
  parse(input) {
    const [, amount, unit = 's'] = /^(\d+(?:\.\d+)?)(ms|s|m|min|h)?$/.exec(input) ?? []
    const milliseconds = Math.ceil(Number(amount) * (UNITS[unit] ?? 1000))
    return milliseconds < 2 ** 31
      ? Promise.resolve(milliseconds)
      : Promise.reject(usage('usage', `"${input}" is not a time such as 30, 500ms or 5m.`, ''))
  },
})

export const DB = 'A name from project.json, a postgres:// URL, or embedded:DIR'
export const dbFlag = { db: textFlag(`${DB} (default: the project's embedded database)`, 'DB') }

const inGroup = <F extends Record<string, { helpGroup?: string }>>(helpGroup: string, flags: F): F => {
  for (const flag of Object.values(flags)) flag.helpGroup = helpGroup
  return flags
}

export const trustFlags = inGroup('TRUST', {
  trust: listFlag('Trust this certificate file for this run', 'CERT'),
  'accept-new-key': switchFlag('Trust from now on a new key that a trusted key has endorsed'),
  'allow-unsigned': switchFlag('Accept a package that is not signed'),
  'allow-untrusted': switchFlag('Accept a package whose signer is unknown or expired'),
})

export function trustOf(flags: {
  trust?: string[]
  'accept-new-key': boolean
  'allow-unsigned': boolean
  'allow-untrusted': boolean
}) {
  return {
    trust: flags.trust,
    acceptNewKey: flags['accept-new-key'],
    allowUnsigned: flags['allow-unsigned'],
    allowUntrusted: flags['allow-untrusted'],
  }
}

export const storedSourceFlags = inGroup('SOURCE', {
  release: Flags.string({
    summary: 'A release (default: the newest of the trunk)',
    helpValue: 'N',
    exclusive: ['kit', 'package', 'working'],
  }),
  kit: Flags.string({
    summary: 'A kit that was received or built here',
    helpValue: 'KIT',
    exclusive: ['package', 'working'],
  }),
  customer: Flags.string({ summary: 'Whose kit it is', helpValue: 'URI', dependsOn: ['kit'] }),
  layer: Flags.string({ summary: 'Only this layer and its bases', helpValue: 'URI', exclusive: ['kit', 'package'] }),
})

export const sourceFlags = {
  ...storedSourceFlags,
  ...inGroup('SOURCE', {
    package: Flags.string({
      summary: 'A package; needs neither a project nor git',
      helpValue: 'ZIP',
      exclusive: ['working'],
    }),
    working: switchFlag('The working tree, unreleased scripts included'),
  }),
  ...trustFlags,
}

export interface SourceFlags
  extends
    Partial<Record<'release' | 'kit' | 'customer' | 'layer' | 'package', string>>,
    Readonly<Parameters<typeof trustOf>[0]> {
  working: boolean
}

export function choiceOf(flags: SourceFlags) {
  const { release, kit, customer, layer, working } = flags
  return { release, kit, customer, layer, working, package: flags.package, ...trustOf(flags) }
}

export function namesSource({ release, kit, working, ...flags }: SourceFlags): boolean {
  return working || (release ?? kit ?? flags.package) !== undefined
}

export const paramFlag = {
  param: listFlag("A value for a layer's parameter; RADIX_PARAM_NAME does the same", 'NAME=VALUE'),
}
export const ignoreFlag = { ignore: listFlag('Objects that the site owns, such as "audit.*"', 'PATTERN') }
export const scratchFlags = {
  scratch: textFlag('Rehearse on this server instead of the embedded one', 'DB'),
  ...paramFlag,
}
export const rehearsalFlags = { ...scratchFlags, 'no-verify': switchFlag('Rehearse nothing', ['scratch']) }

export const queryTimeoutFlag = {
  'query-timeout': duration({
    summary: 'How long each query of the preflight may take; 0 is for ever (default: 300)',
    aliases: ['timeout', 'preflight-timeout'],
  }),
}
export const leaveOutFlag = {
  'leave-out': listFlag(
    'Keep from the vendor: definitions, ignored, sizes, extensions, settings, structure (all five), or objects by pattern',
    'PART',
  ),
}

export const lockFlags = inGroup('LOCKING', {
  'lock-timeout': duration({ summary: 'How long a statement may wait for a table lock; 0 is for ever (default: 2)' }),
  'lock-retries': Flags.integer({ summary: 'How often to try again after that (default: 10)', helpValue: 'N', min: 0 }),
})

export const runFlags = {
  ...paramFlag,
  ...ignoreFlag,
  'log-dir': textFlag("Where to write the run's log file", 'DIR'),
  ...lockFlags,
  ...inGroup('LOCKING', {
    wait: duration({ summary: 'How long to wait for another runner, or for clients to leave (default: 600)' }),
    drain: switchFlag('If the plan needs a restart, wait for other clients to leave instead of asking'),
  }),
}

export const fleetFlags = inGroup('DATABASE', {
  db: listFlag(`${DB}; several make a fleet`, 'DB'),
  group: textFlag('The databases of a group in project.json', 'NAME'),
  'db-list': textFlag('The databases in a file, one a line', 'FILE'),
  'databases-of': textFlag("The databases in a customer's description", 'URI'),
  jobs: Flags.integer({ summary: 'How many databases to work on at once', helpValue: 'N', min: 1, default: 4 }),
})

export const signingFlags = {
  out: textFlag('The folder for the zips (default: .radix/packages)', 'DIR'),
  key: Flags.integer({ summary: 'Sign with this key instead of the highest', helpValue: 'N', min: 1 }),
  'allow-unsigned': switchFlag('Make an unsigned package if there is no key'),
}

export const customerFlags = {
  status: choiceFlag('Whether the customer tests or runs the product (default: prod)', ['test', 'prod']),
  languages: textFlag('The languages of the notes they get, separated by commas', 'CODES'),
  'issue-projects': textFlag(
    'Give them only notes of these issue-tracker projects, and notes without an issue',
    'KEYS',
  ),
  'all-issues': Flags.boolean({ summary: 'Give them the notes of every issue (default)', allowNo: true }),
  'internal-changes': Flags.boolean({ summary: 'Give them notes of internal changes too', allowNo: true }),
  prefix: textFlag("Put before the title of their product's top layer", 'TEXT'),
  notes: textFlag('A comment for your own use', 'TEXT'),
  recipients: textFlag('Who is told of their kits, separated by commas', 'ADDRESSES'),
  database: listFlag('One of their databases, without its password; an empty URL removes it', 'NAME=URL'),
}

export const notesFlags = {
  layer: textFlag('The layer, if the release has several of your own', 'URI'),
  language: textFlag("The language (default: the layer's first)", 'CODE'),
}

export function customerFieldsOf(
  flags: Partial<Interfaces.InferredFlags<typeof customerFlags>> & { title?: string; layer?: string },
) {
  const { title, layer, status, languages, prefix, notes, recipients, database } = flags
  const filters = {
    allIssues: flags['all-issues'],
    issueProjects: flags['issue-projects'],
    internalChanges: flags['internal-changes'],
  }
  return { title, product: layer, status, languages, prefix, notes, recipients, databases: database, ...filters }
}

export const envFlag = {
  env: choiceFlag("Which of the customer's systems the database is, for the vendor's fleet table", [
    'test',
    'production',
  ]),
}

export const statusArg = Args.custom<Status>({})({ description: 'The new status', options: [...STATUSES] })

export const packageArgs = {
  layer: Args.string({ description: "The layer's URI", required: true }),
  name: Args.string({ description: 'The package, as FROM-TO', required: true }),
}

export const siteFlags = inGroup('ENVIRONMENT', {
  env: Flags.string({ summary: 'An environment from project.json', helpValue: 'NAME', exclusive: ['folder', 'db'] }),
  folder: textFlag('Without one: the files go to DIR/current', 'DIR'),
  db: listFlag(`Without one: a database. ${DB}`, 'DB'),
})

export const changeFlags = {
  ...runFlags,
  drain: Flags.boolean({
    summary: 'If the change needs a restart, keep new clients out and wait for the others to leave',
    helpGroup: 'LOCKING',
  }),
}

export const dryRunFlag = { 'dry-run': switchFlag('Show what would be done, and change nothing') }
export const backupFlag = {
  backup: textFlag('Take a pg_dump of each database into this folder, before any script runs', 'DIR'),
}
