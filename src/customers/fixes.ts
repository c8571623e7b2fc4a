import { failed, refused } from '../model/errors.js'
import { accepts } from '../model/script-package.js'
import { Catalog } from '../project/catalog.js'
import {
  kitReference,
  listKits,
  listKitsSetAside,
  readKit,
  requireKit,
  type KitEntry,
} from '../project/customer-records.js'
import { Project } from '../project/project.js'
import { listReleases } from '../project/records.js'
import { readHistory } from '../project/script-store.js'
import { LayerHistory } from '../scripts/planner/layer-history.js'
import { stageFix, type FixRequest, type OwnProblem } from './fix-draft.js'
import { buildKits } from './kit-build.js'
import { listLogs, listProblems, type LogSummary } from './logs.js'

/** The kit that the fix kit follows, and the release that it is of. */
async function kitToFix(
  catalog: Catalog,
  problem: OwnProblem,
  log: LogSummary,
): Promise<{ entry: KitEntry; release: string }> {
  const { customer, layer, kit } = problem
  if (kit === null)
    throw refused(
      'not-from-a-kit',
      `Problem ${problem.id} did not happen while a kit was being applied.`,
      'Correct the script in a new release.',
    )
  const releases = await listReleases(catalog)
  const history = new LayerHistory(layer, (await readHistory(catalog, [layer])).packages)
  const versionIn = (number: string) =>
    releases.find((own) => own.number === number)?.layers.find(({ uri }) => uri === layer)?.release
  if (log.forwardedFrom !== undefined) {
    // The log names the reseller's own kit. Theirs from here is the one with the release that the database was going to.
    const wanted = log.layers.find(({ uri }) => uri === layer)
    const entry = (await listKits(catalog, customer)).findLast(
      ({ release }) =>
        versionIn(release) === (problem.foreseenIn === undefined ? (wanted?.target ?? wanted?.release) : problem.to),
    )
    if (entry) return { entry, release: entry.release }
    throw failed(
      'unknown-kit',
      `${customer} has no kit with ${layer} ${wanted?.target ?? problem.to}.`,
      'Check that the log was loaded for the right reseller.',
    )
  }
  const holds = (number: string) => {
    const version = versionIn(number)
    const line = version !== undefined && history.knows(version) ? history.lineTo(version) : []
    return line.some(({ transition }) =>
      transition.some((script) => script.name === problem.script && accepts(script, problem.checksum ?? '')),
    )
  }
  const named = await requireKit(catalog, kit, customer)
  const rival = (await listKitsSetAside(catalog, customer)).find(({ name }) => name === kit)
  if (!rival || problem.phase !== 'transition' || holds(named.release)) return { entry: named, release: named.release }
  // The customer has the kit that gave way, and the script has been released again since.
  return { entry: rival, release: releases.find(({ number }) => holds(number))?.number ?? rival.release }
}

/** Records a correction and builds the customer's package with it: both, or neither. */
export async function createFix(project: Project, request: FixRequest) {
  const catalog = await project.catalog()
  const logs = await listLogs(catalog)
  const problem = listProblems(logs).find(({ id }) => id === request.problem)
  const log = logs.find(({ id }) => id === problem?.log)
  if (!problem || !log)
    throw failed(
      'unknown-problem',
      `No loaded log has a problem ${request.problem}.`,
      'Load the customer\'s log with "radix log load" first; "radix log report" lists the problems.',
    )
  const { entry, release } = await kitToFix(catalog, problem, log)
  const staged = { catalog: await stageFix(project, catalog, problem, log, request), on: catalog.commit }
  // A preflight has kept the files of its kit from being deployed, so the fix brings them too.
  const installed = problem.foreseenIn === undefined || log.forwardedFrom !== undefined ? null : log.kit
  const order = {
    customer: entry.customer,
    previous: { kit: installed ?? kitReference(entry) },
    description: `Fix for problem ${problem.id} (${problem.script})`,
    fix: { problem: problem.id, of: await readKit(catalog, entry) },
  }
  const result = await buildKits(project, { ...request, orders: [order], release, staged })
  if (result.errors[0]) throw result.errors[0].error
  return { ...result, forwardedFrom: log.forwardedFrom }
}
