import { unique } from '../model/collections.js'
import { RadixError } from '../model/errors.js'
import { PUBLIC } from '../model/product-schema.js'
import { compareReleases, NOTHING, WORKING } from '../model/release-number.js'
import type { Script } from '../model/script-package.js'
import type { Difference, Snapshot } from '../model/snapshot.js'
import { compareFiles, type KitFile } from '../packages/layout.js'
import { compareSchemas, objectName } from '../schema/compare.js'
import { relocated } from '../schema/relocation.js'
import { LayerHistory } from '../scripts/planner/layer-history.js'
import { rowFor, scriptSteps, type LayerState, type PlanRequest, type ScriptStep } from '../scripts/planner/plan.js'
import { plan } from '../scripts/planner/planner.js'
import { restartReasonsOf, type Version } from '../scripts/version.js'

/** One of the two things that are compared. */
export interface Side extends Version {
  /** Undefined for an update package, which holds only some of its kit's files. */
  files?: Map<string, KitFile>
  /** For an update package: what it says has changed since the kit that it names. */
  update?: { since: string; files: ReturnType<typeof compareFiles> }
  /** The form of each unit, and what it depends on where that is known. */
  units: Map<string, { form: string; dependsOn: string[] }>
  schema: () => Promise<Snapshot | undefined>
}

export interface Breakage {
  object: string
  change: 'dropped' | 'renamed' | 'retyped' | 'required' | 'removed'
  detail: string
}

const NAMED_BY_CLIENTS =
  /^(schema|table|view|materialized view|foreign table|column|sequence|function|procedure|aggregate|type) /

/** A database on a branch is at the branch's last releases, with its unreleased scripts applied on top. */
function stateAt({ layers, history }: Side): PlanRequest['installed'] {
  return new Map(
    layers.map(({ uri, release }): [string, LayerState] => {
      const unreleased = history.packages.find(({ layer, to }) => layer === uri && to === WORKING)
      if (!unreleased) return [uri, { release }]
      const scripts = [...new LayerHistory(uri, history.packages).scriptsOf(WORKING).values()]
      const place = { kind: 'script' as const, layer: uri, from: unreleased.from, to: WORKING }
      const ran = (phase: ScriptStep['phase']) => (script: Script) =>
        rowFor({ ...place, phase, name: script.name, script }, 'applied')
      const rows = [...scripts.map(ran('transition')), ...(unreleased.repeatable ?? []).map(ran('repeatable'))]
      return [uri, { release: unreleased.from, rows }]
    }),
  )
}

function routeBetween(a: Side, b: Side) {
  const installed = stateAt(a)
  const isBackwards = b.layers.some(
    ({ uri, release }) => compareReleases(release, installed.get(uri)?.release ?? NOTHING) < 0,
  )
  // Each side knows its own history, and an offshoot's may be in only one of them.
  const packages = [
    ...a.history.packages.map((own) => (own.to === WORKING ? { ...own, to: `${WORKING} ${a.label}` } : own)),
    ...b.history.packages,
  ]
  try {
    return { plan: plan({ installed, packages, target: b.layers, direction: isBackwards ? 'downgrade' : 'upgrade' }) }
  } catch (error) {
    if (error instanceof RadixError) return { refusal: error.message.replace(' Nothing was changed.', '') }
    throw error
  }
}

/** What a client written against `before` may trip over. A snapshot cannot tell a rename from a drop, but the scripts can. */
function schemaBreakages(differences: Difference[], before: Snapshot, after: Snapshot, reasons: string[]): Breakage[] {
  return differences.flatMap(({ object, actual }): Breakage | never[] => {
    const [old, now] = [before.objects[object], after.objects[object]]
    if (!NAMED_BY_CLIENTS.test(object)) return []
    if (!old)
      return now?.notNull && !now.default && !now.identity && object.startsWith('column ')
        ? { object, change: 'required', detail: 'it is new, NOT NULL and has no default' }
        : []
    if (actual === null) {
      const full = objectName(object).replace(/\(.*/, '')
      const own = `${after.placement?.schema ?? PUBLIC}.`
      const names = [full.replace(/^public\./, ''), full.startsWith(own) ? full.slice(own.length) : full]
      if (reasons.some((reason) => reason.startsWith('renames') && names.some((name) => reason.endsWith(` ${name}`))))
        return { object, change: 'renamed', detail: 'it has another name now' }
      const successor =
        object.includes('(') &&
        differences.find((other) => other.expected === null && other.object.startsWith(object.replace(/\(.*/, '(')))
      return successor
        ? { object, change: 'retyped', detail: `it is now ${objectName(successor.object)}` }
        : { object, change: 'dropped', detail: 'it is gone' }
    }
    const retyped = ['type', 'returns'].find((attribute) => old[attribute] !== now?.[attribute])
    if (retyped) return { object, change: 'retyped', detail: `${old[retyped] ?? 'none'} → ${now?.[retyped] ?? 'none'}` }
    const lost = old.values?.split(', ').filter((value) => !now?.values?.split(', ').includes(value)) ?? []
    if (lost.length > 0) return { object, change: 'dropped', detail: `it no longer has ${lost.join(', ')}` }
    return now?.notNull && !old.notNull ? { object, change: 'required', detail: 'it is now NOT NULL' } : []
  })
}

function unitChanges(a: Side, b: Side, changedFiles: string[]) {
  const touched = (reference: string) =>
    changedFiles.some((path) => path.startsWith(`${reference.replace('/', '/units/')}/`))
  return {
    added: [...b.units.keys()].filter((reference) => !a.units.has(reference)),
    changed: [...b.units.keys()].filter(
      (reference) =>
        a.units.has(reference) && (touched(reference) || a.units.get(reference)?.form !== b.units.get(reference)?.form),
    ),
    removed: [...a.units.keys()].filter((reference) => !b.units.has(reference)),
  }
}

export async function diffSides(a: Side, b: Side) {
  const notes: string[] = []
  const files =
    a.files && b.files
      ? compareFiles(a.files, b.files)
      : `kit ${b.update?.since ?? ''}` === a.label
        ? b.update?.files
        : undefined
  if (!files)
    notes.push('Files are not compared: an update package holds only what changed since its own previous kit.')
  const units = unitChanges(a, b, Object.values(files ?? {}).flat())
  const { plan: route, refusal } = routeBetween(a, b)
  if (refusal !== undefined) notes.push(`No database can go this way: ${refusal}`)
  const steps = scriptSteps(route ?? { steps: [] })

  const [earlier, after] = [await a.schema(), await b.schema()]
  // A database that has the product stays in its schema, whichever a later version names.
  const home = { schema: PUBLIC, ...after?.placement, path: [] }
  const before = earlier && after ? relocated(earlier, after, home) : earlier
  if (earlier && after && JSON.stringify(earlier.readings) !== JSON.stringify(after.readings))
    notes.push(
      'The two sides were rehearsed under different time zones or date styles, so times and dates in them may differ.',
    )
  const comparison = before && after ? compareSchemas(before, after) : undefined
  if (!comparison) notes.push('The schemas are not compared: one side was never rehearsed.')
  notes.push(...(comparison?.notCompared ?? []).map(({ object, reason }) => `${object} is not compared: ${reason}.`))
  const usersOf = (reference: string) =>
    unique([...b.units, ...a.units].flatMap(([user, { dependsOn }]) => (dependsOn.includes(reference) ? user : [])))
  const breaking = [
    ...(before && after
      ? schemaBreakages(
          comparison?.differences ?? [],
          before,
          after,
          steps.flatMap(({ script }) => script.restart ?? []),
        )
      : []),
    ...units.removed.map((reference): Breakage => ({
      object: `unit ${reference}`,
      change: 'removed',
      detail: usersOf(reference).length > 0 ? `${usersOf(reference).join(', ')} depended on it` : 'it is gone',
    })),
  ]
  const restartReasons = route ? restartReasonsOf(route) : []
  const releaseIn = (side: Side, uri: string) => side.layers.find((layer) => layer.uri === uri)?.release ?? null
  return {
    from: a.label,
    to: b.label,
    layers: unique([...a.layers, ...b.layers].map(({ uri }) => uri)).map((uri) => ({
      uri,
      from: releaseIn(a, uri),
      to: releaseIn(b, uri),
    })),
    files: files ?? null,
    units,
    scripts: steps.map(({ layer, phase, name }) => ({ layer, phase, script: name })),
    schema:
      comparison?.differences.map(({ object, expected, actual }) => ({ object, before: expected, after: actual })) ??
      null,
    breaking,
    restart: route ? restartReasons.length > 0 : breaking.some(({ change }) => change !== 'removed'),
    restartReasons,
    notes,
  }
}

export type Diff = Awaited<ReturnType<typeof diffSides>>
