import type { Database } from '../database/connection/address.js'
import type { Session } from '../database/connection/session.js'
import { resolveParameters } from '../database/executor/parameters.js'
import type { Ledger } from '../database/ledger/ledger.js'
import { readProvisions } from '../database/provisions.js'
import { present, unique } from '../model/collections.js'
import type { Dialog } from '../model/dialog.js'
import { refused, type RadixError } from '../model/errors.js'
import type { LayerVersion } from '../model/layer.js'
import {
  byKind,
  localName,
  NEED_KINDS,
  oldestServer,
  parametersIn,
  provisionsOf,
  type Provisions,
} from '../model/needs.js'
import { namesIn, placementOf, PUBLIC, type Placement } from '../model/product-schema.js'
import { bullets, listOf } from '../model/wording.js'
import { movesBetween } from '../schema/relocation.js'
import { scriptSteps } from '../scripts/planner/plan.js'
import { identifier } from '../scripts/quoting.js'
import { splitScript } from '../scripts/splitter.js'
import { planFrom, type Version } from '../scripts/version.js'
import type { Source } from './source.js'

/** The server cuts a longer name short. */
const LONGEST_NAME = 63
const REMOVES_ROLE =
  /(?<=\bdrop\s+(?:role|user|group)\s+)[^;']*|(?<=\balter\s+(?:role|user|group)\s+)[^;']*?(?=\s+rename\s+to\b)/gi

export interface NeedsRequest {
  database: Database
  source: Source
  parameters?: Record<string, string>
  /** It remembers the values of placeholders. */
  ledger?: Ledger
  dialog?: Pick<Dialog, 'warn'>
}

/** The values that can name a need here. A secret names none, since the name would be printed. */
export function namingValues(
  layers: readonly LayerVersion[],
  { database, parameters, ledger }: Pick<NeedsRequest, 'database' | 'parameters' | 'ledger'>,
): Map<string, string> {
  const sources = { given: parameters, settings: database.parameters, ledger, omitSecrets: true }
  return resolveParameters(layers, { steps: [], checks: [] }, sources).values
}

function sqlFor(missing: Provisions, schemaOf: (extension: string) => string | undefined, owner: string): string[] {
  const place = (schema: string | undefined) => (schema === undefined ? '' : ` schema ${identifier(schema)}`)
  return [
    ...missing.roles.map((name) => `create role ${identifier(name)};`),
    ...missing.schemas.map((name) => `create schema ${identifier(name)} authorization ${identifier(owner)};`),
    ...missing.extensions.map(
      (name) => `create extension if not exists ${identifier(name)}${place(schemaOf(name))} cascade;`,
    ),
  ]
}

async function findMissing(session: Session, wanted: Provisions, stated: Provisions): Promise<Provisions> {
  if (NEED_KINDS.every((kind) => wanted[kind].length === 0)) return wanted
  const found = await readProvisions(session)
  const stored = (name: string) =>
    Buffer.from(name)
      .toString('utf8', 0, LONGEST_NAME)
      .replace(/\ufffd$/, '')
  return byKind((kind) => {
    // A name that a placeholder makes outside quotes is folded.
    const spellings = (name: string) => (stated[kind].includes(name) ? [name] : [name, name.toLowerCase()])
    return wanted[kind].filter((name) => !spellings(name).some((one) => found[kind].includes(stored(one))))
  })
}

/** The statements of a version that drop or rename roles. */
async function roleRemovals(version: Version): Promise<string[]> {
  const removals: string[] = []
  for (const { script, name } of scriptSteps(planFrom([], version)))
    for await (const { text } of splitScript(version.history.open(script), name))
      if (/\b(role|user|group)\b/i.test(text)) removals.push(...(text.match(REMOVES_ROLE) ?? []))
  return removals
}

/** What a DBA provided for the first scripts, later ones may have dropped or renamed. */
async function stillNeeded(source: Source, version: Version, stated: Provisions): Promise<Provisions> {
  const objects = (await source.schema(version))?.objects
  const stays = (kind: string) => (name: string) =>
    !objects || parametersIn(name).length > 0 || `${kind} ${name}` in objects
  const removals = stated.roles.length > 0 ? (await roleRemovals(version)).join(' ') : ''
  const words = new Set(namesIn(removals.replace(/:"(\w+)"/g, '"${$1}"')))
  return {
    roles: stated.roles.filter((name) => !words.has(name)),
    schemas: stated.schemas.filter(stays('schema')),
    extensions: stated.extensions.filter(stays('extension')),
  }
}

async function refusal(
  session: Session,
  { database, version }: { database: Database; version: Version },
  unmet: Provisions & { postgres?: number; sql: string[] },
): Promise<RadixError> {
  const { postgres, roles, schemas, extensions, sql } = unmet
  const rows = await session
    .rows<{ name: string }>('select name from pg_catalog.pg_available_extensions')
    .catch(() => [])
  const isAbsent = (name: string) => rows.length > 0 && !rows.some((row) => row.name === name)
  const faults = [
    postgres !== undefined && `PostgreSQL ${postgres} or newer, and the server runs ${session.facts.version}`,
    ...roles.map((name) => `the role ${name}`),
    ...schemas.map((name) => `the schema ${name}`),
    ...extensions.map(
      (name) => `the extension ${name}${isAbsent(name) ? ', whose files must first be installed on the server' : ''}`,
    ),
  ].filter(present)
  const remedy =
    sql.length === 0
      ? []
      : [`A DBA can provide them, in the database ${session.facts.database}:`, ...sql.map((line) => `  ${line}`)]
  const steps = [
    postgres !== undefined && 'Upgrade the server first.',
    sql.length > 0 &&
      "Have a DBA run this SQL. The vendor's own set-up SQL, with any grants, is in the package's README.txt.",
    'Then run the same command again.',
  ]
  return refused(
    'unmet-needs',
    [
      `${database.name} lacks what ${version.label} needs. Nothing was changed.`,
      bullets(faults, Infinity),
      ...remedy,
    ].join('\n'),
    steps.filter(present).join(' '),
  ).with({ needs: unmet })
}

/** Refuses a server that is too old, or lacks what a DBA provides, and names all of that at once. */
export async function assertNeedsMet(
  session: Session,
  request: NeedsRequest & { version: Version; home: Placement; isInstalled: boolean },
): Promise<void> {
  const { database, source, version, dialog } = request
  const { layers } = version
  if (layers.every(({ needs }) => needs === undefined)) return
  const oldest = oldestServer(layers) ?? 0
  const postgres = session.facts.major < oldest ? oldest : undefined

  // An embedded database gets the set-up SQL itself.
  const stated = provisionsOf(database.kind === 'embedded' ? [] : layers)
  const values = namingValues(layers, request)
  const moves = movesBetween(placementOf(layers), request.home)
  const local = (provisions: Provisions) => {
    const names = byKind((kind) => unique(provisions[kind].flatMap((name) => localName(name, values) ?? [])))
    // A site that has the product in a schema of its own choice has no use for the vendor's.
    return { ...names, schemas: names.schemas.filter((name) => !moves.has(name)) }
  }
  const unnamed = NEED_KINDS.flatMap((kind) => stated[kind]).filter((name) => localName(name, values) === undefined)
  if (unnamed.length > 0)
    dialog?.warn(
      `Whether the server has ${listOf(unnamed)} is not checked, since the parameter is secret or has no value.`,
    )

  let missing = await findMissing(session, local(stated), stated)
  if (request.isInstalled && NEED_KINDS.some((kind) => missing[kind].length > 0)) {
    const needed = local(await stillNeeded(source, version, stated))
    const found = missing
    missing = byKind((kind) => found[kind].filter((name) => needed[kind].includes(name)))
  }
  const schemas = new Map(layers.flatMap(({ needs }) => Object.entries(needs?.extensionSchemas ?? {})))
  const schemaOf = (extension: string) =>
    [schemas.get(extension) ?? []]
      .flat()
      .map((name) => (name === PUBLIC ? name : (moves.get(name)?.[0] ?? localName(name, values))))[0]
  const sql = sqlFor(missing, schemaOf, session.facts.role)
  if (postgres !== undefined || sql.length > 0) throw await refusal(session, request, { postgres, ...missing, sql })
}
