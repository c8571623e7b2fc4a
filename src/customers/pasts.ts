import { FRESH_START } from '../database/ledger/ledger.js'
import { unique } from '../model/collections.js'
import type { Customer, Kit } from '../model/documents.js'
import { RadixError } from '../model/errors.js'
import { ENVIRONMENTS } from '../model/fields.js'
import { compareKits } from '../model/kit-name.js'
import type { LayerVersion } from '../model/layer.js'
import { compareReleases, NOTHING, WORKING } from '../model/release-number.js'
import { indexFiles, type Script } from '../model/script-package.js'
import type { LogEntry } from '../model/upgrade-log.js'
import { Catalog } from '../project/catalog.js'
import { listKits, listKitsSetAside, readKit, type KitEntry } from '../project/customer-records.js'
import { readHistory, readIndex } from '../project/script-store.js'
import type { History } from '../scripts/history.js'
import { LayerHistory } from '../scripts/planner/layer-history.js'
import { afterSteps, scriptSteps, type Step } from '../scripts/planner/plan.js'
import type { Version } from '../scripts/version.js'
import { latestLogs } from './databases.js'
import { kitIn } from './fleet-table.js'
import { KitContent } from './kit-content.js'
import { listLogs, readEntries, type LogSummary } from './logs.js'

/** What a customer's databases have really run: the rows of their logs, and then the kits that were sent since. */

export interface PastContext {
  catalog: Catalog
  content: KitContent
  /** The version that is to be reached. */
  target: Version
  warn: (text: string) => void
}

type Texts = Map<string, { script: Script; open: History['open'] }>

async function addTexts(texts: Texts, catalog: Catalog, layers: readonly string[]): Promise<void> {
  const { open } = await readHistory(catalog, layers)
  for (const layer of layers)
    for (const { script } of indexFiles(await readIndex(catalog, layer))) texts.set(script.checksum, { script, open })
}

/** The steps behind a log's rows, or why they cannot be taken again. Repairs are left out: they mend rows. */
function stepsOf(entries: readonly LogEntry[], texts: Texts, target: Version): Step[] | string {
  const steps: Step[] = []
  for (const { layer, from, to, phase, script: name, checksum, outcome } of entries) {
    const place = { layer, from, to }
    if (to === WORKING) return 'it has had unreleased scripts'
    if (phase === 'version') {
      const history = new LayerHistory(layer, target.history.packages)
      if (outcome === 'adopted' && !history.knows(to)) return `it has come to ${to}, which is not known here`
      const adopts = outcome === 'adopted' ? [...history.scriptsOf(to).values()] : undefined
      steps.push({
        kind: 'arrival',
        ...place,
        adopts: adopts && new Map(adopts.map((own) => [own.name, own.checksum])),
      })
    } else if (
      name !== null &&
      phase !== 'repair' &&
      phase !== 'check' &&
      (outcome === 'applied' || outcome === 'adopted')
    ) {
      const script = texts.get(checksum ?? '')?.script
      if (!script) return `it has had a ${name} that is not known here`
      if (outcome === 'adopted' && phase === 'downgrade') return `${name} was undone there by hand`
      // A script that was adopted runs here, and then does the work of those that it sums up.
      const cover = phase === 'transition' && script.coveredBy
      if (cover && scriptSteps({ steps }).some((step) => step.layer === layer && step.name === cover)) continue
      steps.push({ kind: 'script', ...place, phase, name, script })
    }
  }
  return steps
}

/** Without what a baseline has set aside, and without the rows that only list what a hand-made package stands for. */
function rowsThatRan(entries: readonly LogEntry[], layers: readonly string[]): LogEntry[] {
  const own = entries.slice(entries.findLastIndex(({ layer }) => layer === FRESH_START.layer) + 1)
  let isListed = false
  const ran = own.toReversed().filter(({ layer, phase, outcome }) => {
    isListed = outcome === 'adopted' && (phase === 'version' || (isListed && phase === 'transition'))
    return layers.includes(layer) && (phase === 'version' || !isListed)
  })
  return ran.reverse()
}

function pastOf(label: string, route: Step[], open: History['open'], target: Version): Version {
  const reached = afterSteps(new Map(), route)
  const layers = target.layers.flatMap((layer) => {
    const release = reached.get(layer.uri)?.release ?? NOTHING
    return release === NOTHING ? [] : { ...layer, release }
  })
  return { label, layers, route, history: { packages: target.history.packages, open } }
}

export async function loggedPast(
  log: LogSummary,
  { catalog, content, target, warn }: PastContext,
): Promise<Version | undefined> {
  const layers = target.layers.map(({ uri }) => uri)
  const texts: Texts = new Map()
  for (const entry of await listKitsSetAside(catalog, log.customer))
    await addTexts(texts, await content.catalogOf(await readKit(catalog, entry)), layers)
  await addTexts(texts, catalog, layers)
  const steps = stepsOf(rowsThatRan(await readEntries(catalog, log), layers), texts, target)
  const label = `${log.kit === null ? 'its log' : `kit ${log.kit}`} as ${log.database.name} of ${log.customer} has it`
  if (typeof steps !== 'string')
    return pastOf(label, steps, (script) => (texts.get(script.checksum) ?? target.history).open(script), target)
  warn(`The database ${log.database.name} of ${log.customer} is not rehearsed from its log: ${steps}.`)
  return undefined
}

/** A database after it has taken each of some kits, with the scripts as that kit had them. */
async function afterKits(start: Version | undefined, kits: readonly Kit[], { content, target }: PastContext) {
  let past = start
  // A kit that a fix has followed did not get through.
  for (const kit of kits.filter(({ name }) => !kits.some((later) => later.problem && later.previous === name))) {
    const version = await content.version(kit)
    const before = past
    try {
      const { steps } = content.route(before, version)
      const own = new Set(scriptSteps({ steps }).map(({ script }) => script.checksum))
      const open: History['open'] = (script) =>
        (own.has(script.checksum) ? version : (before ?? target)).history.open(script)
      past = pastOf(version.label, [...(before?.route ?? []), ...steps], open, target)
    } catch (error) {
      // The database has refused that kit.
      if (!(error instanceof RadixError)) throw error
    }
  }
  return past
}

/** Without fixes and hand-made packages, every way to a release runs the same scripts. */
function hasOneWay({ history }: Version): boolean {
  return history.packages.every(
    (own) =>
      own.kind === 'release' &&
      [own.pre, own.transition, own.repeatable ?? [], own.post].every((scripts) =>
        scripts.every(({ fixes }) => !fixes),
      ),
  )
}

/** The states that a customer's databases may be in. `sent` is the last kit that they are taken to have. */
export async function pastsOf(
  customer: Customer,
  sent: KitEntry | undefined,
  context: PastContext,
): Promise<Version[]> {
  const { catalog, content, target } = context
  const all = await listKits(catalog, customer.uri)
  const kitsUpTo = (last: KitEntry, after: string | null) => {
    const earlier = all.filter(({ name }) => compareKits(name, last.name) < 0)
    const since = [...earlier, last].filter(({ name }) => after === null || compareKits(name, after) > 0)
    return Promise.all(since.map((entry) => readKit(catalog, entry)))
  }
  const pasts: (Version | undefined)[] = []
  const logs = latestLogs(await listLogs(catalog, customer.uri)).filter(
    ({ database, forwardedFrom }) => database.environment !== null && forwardedFrom === undefined,
  )
  for (const log of logs) {
    const logged = await loggedPast(log, context)
    if (logged)
      pasts.push(logged, sent && (await afterKits(logged, await kitsUpTo(sent, log.kit ?? log.targetKit), context)))
  }
  const entered = ENVIRONMENTS.flatMap((environment) => {
    const name = kitIn(environment, customer, logs)
    return (name === customer.kits[environment]?.kit && all.find((kit) => kit.name === name)) || []
  })
  for (const last of pasts.length > 0 || !sent ? entered : [sent, ...entered]) {
    if (hasOneWay(target) && last.aside === undefined)
      pasts.push({
        label: `kit ${last.name}`,
        layers: await content.layers(await readKit(catalog, last)),
        history: target.history,
      })
    else pasts.push(await afterKits(undefined, await kitsUpTo(last, null), context))
  }
  const isAhead = ({ uri, release }: LayerVersion) =>
    compareReleases(release, target.layers.find((layer) => layer.uri === uri)?.release ?? release) > 0
  return unique(pasts).flatMap((past) => (past && !past.layers.some(isAhead) ? past : []))
}
