import { unique } from '../model/collections.js'
import { RadixError } from '../model/errors.js'
import { PUBLIC } from '../model/product-schema.js'
import { compareReleases, NOTHING, WORKING } from '../model/release-number.js'
import type { Script } from '../model/script-package.js'
import type { Snapshot } from '../model/snapshot.js'
import { compareFiles, type KitFile } from '../packages/layout.js'
import { compareSchemas } from '../schema/compare.js'
import { relocated } from '../schema/relocation.js'
import { LayerHistory } from '../scripts/planner/layer-history.js'
import { rowFor, scriptSteps, type LayerState, type PlanRequest, type ScriptStep } from '../scripts/planner/plan.js'
import { plan } from '../scripts/planner/planner.js'
import { restartReasonsOf, type Version } from '../scripts/version.js'
import { schemaBreakages, type Breakage } from './breakage.js'
import type { OpenFile } from './file-content.js'
import { judgeUnitSchemas } from './unit-schemas/judge.js'
import type { Holding } from './unit-schemas/shelf.js'

type FileChanges = ReturnType<typeof compareFiles>

/** One of the two things that are compared. */
export interface Side extends Version {
  /** Undefined for an update package, which holds only some of its kit's files. */
  files?: Map<string, KitFile>
  /** For an update package: what it says has changed since the kit that it names. */
  update?: { since: string; files: FileChanges }
  open: OpenFile
  /** The form of each unit, and what it depends on where that is known. */
  units: Map<string, { form: string; dependsOn: string[] }>
  schema: () => Promise<Snapshot | undefined>
  /** For a schema that was recorded without its definitions in full. */
  rehearse?: () => Promise<Snapshot | undefined>
  close?: () => void
}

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

/** The files of both sides in full, as far as they are known. What an update package leaves out is as it was before. */
function holdings(a: Side, b: Side, { added, changed, removed }: FileChanges): [Holding, Holding] {
  const carried = [...(a.update?.files.added ?? []), ...(a.update?.files.changed ?? [])]
  const earlier = new Set([...(a.files?.keys() ?? carried), ...changed, ...removed])
  const later = new Set([...earlier, ...added])
  for (const path of removed) later.delete(path)
  return [
    { layers: a.layers, paths: earlier, open: a.open },
    { layers: b.layers, paths: later, open: (path) => b.open(path) ?? a.open(path) },
  ]
}

const folderOf = (reference: string) => `${reference.replace('/', '/units/')}/`

function unitChanges(a: Side, b: Side, changedFiles: string[]) {
  const touched = (reference: string) => changedFiles.some((path) => path.startsWith(folderOf(reference)))
  return {
    added: [...b.units.keys()].filter((reference) => !a.units.has(reference)),
    changed: [...b.units.keys()].filter(
      (reference) =>
        a.units.has(reference) && (touched(reference) || a.units.get(reference)?.form !== b.units.get(reference)?.form),
    ),
    removed: [...a.units.keys()].filter((reference) => !b.units.has(reference)),
  }
}

/** A database that has the product stays in its schema, whichever a later version names. */
export function atHomeOf(later: Snapshot, earlier: Snapshot): Snapshot {
  return relocated(earlier, later, { schema: PUBLIC, ...later.placement, path: [] })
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
  const before = earlier && after ? atHomeOf(after, earlier) : earlier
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
  // A removed unit is one breakage, and not one more for each of its schemas.
  const gone = units.removed.map(folderOf)
  const touched = Object.values(files ?? {})
    .flat()
    .filter((path) => !gone.some((folder) => path.startsWith(folder)))
  const ofFiles = files ? await judgeUnitSchemas(...holdings(a, b, files), touched) : { breaking: [], notes: [] }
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
    breaking: [...breaking, ...ofFiles.breaking],
    restart: route ? restartReasons.length > 0 : breaking.some(({ change }) => change !== 'removed'),
    restartReasons,
    notes,
    snapshots: earlier && after && { earlier, after },
    unjudged: ofFiles.notes,
  }
}
