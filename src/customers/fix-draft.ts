import { firstStatements, mayTakeBack } from '../database/executor/resume.js'
import { sha256 } from '../model/digest.js'
import { failed, refused, usage } from '../model/errors.js'
import { corrected, failureOf, fixesFor, withFormat } from '../model/fixes.js'
import { SECOND_FORMAT } from '../model/format.js'
import { compareReleases } from '../model/release-number.js'
import { accepts, indexFiles, type Content, type Fix, type HalfRun, type Script } from '../model/script-package.js'
import { count } from '../model/wording.js'
import { Catalog, Change } from '../project/catalog.js'
import { Project } from '../project/project.js'
import { readHistory, readIndex, writeFix } from '../project/script-store.js'
import { readScriptFile, releasedLayer } from '../releases/manual-packages.js'
import { extendHistory, type History } from '../scripts/history.js'
import type { KitRequest } from './kit-build.js'
import { listProblems, recipientOf, type LogSummary } from './logs.js'

export interface FixRequest extends Omit<KitRequest, 'orders' | 'release' | 'staged'> {
  problem: string
  /** Files. Without a script, the one in force stays. */
  script?: string
  repair?: string
  downgrade?: string
  halfRun?: HalfRun
  /** Gives the repair to every customer whose database fails in the same way. */
  forAll?: boolean
}

export type OwnProblem = ReturnType<typeof listProblems>[number]

/** The script at which a customer stopped, as their next kit would have it, and every version of it that is known. */
async function failedScript(catalog: Catalog, problem: OwnProblem): Promise<{ current: Script; versions: string[] }> {
  const index = await readIndex(catalog, problem.layer)
  const name = problem.script.replace(/^.*\//, '')
  const originals = [
    ...indexFiles({ packages: index.packages, fixes: [] }).map(({ script }) => script),
    ...index.fixes.flatMap(({ downgrade }) => downgrade ?? []),
  ]
  const isIt = (script: Script) =>
    problem.phase === 'repair'
      ? script.fixes?.some(({ repair }) => repair?.checksum === problem.checksum)
      : accepts(script, problem.checksum ?? '')
  const original = originals.find((script) => script.name === name && isIt(corrected(script, index.fixes)))
  if (!original)
    throw failed(
      'unknown-script',
      `${problem.layer} has no released script ${problem.script} with the checksum that problem ${problem.id} names.`,
      'Run "radix sync", and check that the log is from this product. If its release gave way in a sync, release the script again first.',
    )
  const { replaces = [original.checksum], fixes = [] } = corrected(original, index.fixes)
  const current = corrected(original, fixesFor(await recipientOf(catalog, problem.customer), index.fixes))
  // A fix's rank is the length of this list, so it must outgrow that of every fix that is known.
  return { current, versions: fixes.length === 0 ? [] : [...(fixes[0]?.replaces ?? []), ...replaces] }
}

/** Says what will become of a script that had run in part, where the fix leaves that open or cannot work. */
async function halfRunWarnings(fix: Fix, failedText: Script, statements: number, history: History): Promise<string[]> {
  if (statements === 0 || fix.halfRun === 'restart') return []
  const [ran, now] = await Promise.all(
    [failedText, fix.script].map((script) => firstStatements(script, statements, history)),
  )
  const half = `${count(statements, 'statement')} of ${fix.script.name} stay applied at the customer`
  if (ran?.prefix !== now?.prefix)
    return [
      fix.repair && !fix.halfRun
        ? `${half}, and the new version starts differently. It will start again, which is right only if the repair takes those statements back. Say so with --half-run restart.`
        : `${half}, and the new version starts differently, so their database will refuse it. Take them back in a --repair, and pass --half-run restart.`,
    ]
  if (!fix.repair || fix.halfRun || !(await mayTakeBack(fix.repair, failedText, statements, history))) return []
  return [
    `${half}, and the repair may take them back. Their database will refuse to guess. Pass --half-run restart if it does, or --half-run resume if it does not.`,
  ]
}

/** A fix stands for its text in every release. With an earlier one's, the release that changed it would change nothing. */
async function assertNewText(catalog: Catalog, problem: OwnProblem, script: Script): Promise<void> {
  const earlier = (await readIndex(catalog, problem.layer)).packages.findLast(
    ({ to, repeatable = [] }) =>
      repeatable.some(({ name, checksum }) => name === script.name && checksum === script.checksum) &&
      compareReleases(to, problem.to) < 0,
  )
  if (earlier)
    throw refused(
      'unchanged-script',
      `That is the text which ${script.name} had in ${earlier.to}, so it would not run again after the transition to ${problem.to}.`,
      'Add a comment to the file, so that its text differs.',
    )
}

function partsOf(fix: Pick<Fix, 'script' | 'repair' | 'downgrade' | 'halfRun' | 'forAll'>): string {
  const { script, repair, downgrade, halfRun, forAll } = fix
  return JSON.stringify([script.checksum, repair?.checksum, downgrade?.checksum, halfRun, forAll === true])
}

/** The catalog as it would be with the fix. */
export async function stageFix(
  project: Project,
  catalog: Catalog,
  problem: OwnProblem,
  log: LogSummary,
  request: FixRequest,
): Promise<Catalog> {
  const { layer, parameters } = await releasedLayer(catalog, problem.layer)
  const { current, versions } = await failedScript(catalog, problem)
  const contents = new Map<string, Content>()
  const read = async (file: string | undefined, name: string) => {
    const found = file === undefined ? undefined : await readScriptFile(file, name, parameters)
    if (found) contents.set(found.script.checksum, found.content)
    return found?.script
  }
  const { replaces, fixes, downgrade: oldDowngrade, downgrades, ...inForce } = current
  const script = (await read(request.script, current.name)) ?? inForce
  const repair = await read(request.repair, `repair of ${current.name}`)
  const downgrade = await read(request.downgrade, current.name)
  const { halfRun, forAll } = request
  // Saying what is to become of a half-run script does not take away the repair that it was said of.
  const earlier = halfRun && !repair ? fixes?.find((fix) => fix.problem === problem.id && fix.repair) : undefined
  // The same command, run again, finds its own fix in force.
  const last = fixes?.find((fix) => fix.problem === problem.id)
  const asked = { script, repair: repair ?? earlier?.repair, downgrade, halfRun, forAll }
  if (last && script.checksum === current.checksum && partsOf(last) === partsOf(asked)) return catalog
  if (script.checksum === current.checksum && !repair && !downgrade && !halfRun) {
    // Another customer has stopped at a script that is corrected already, and needs only a package.
    if (problem.checksum !== current.checksum || fixes?.some((fix) => fix.problem === problem.id || fix.forAll))
      return catalog
    throw refused(
      'unchanged-script',
      request.script === undefined ? 'The fix holds nothing.' : `${request.script} is the very script that failed.`,
      'Pass a corrected script with --script, or a repair script with --repair.',
    )
  }
  if (downgrade && problem.phase !== 'transition' && problem.phase !== 'repair')
    throw usage(
      'usage',
      `${problem.script} is a ${problem.phase} script, which has no downgrade.`,
      'Leave --downgrade out.',
    )
  if (problem.phase === 'repeatable' && script.checksum !== current.checksum)
    await assertNewText(catalog, problem, script)
  const isUnchanged = [problem.checksum, current.checksum].includes(script.checksum)
  const made = {
    layer: layer.uri,
    problem: problem.id,
    replaces: [...versions, isUnchanged ? script.checksum : current.checksum],
    ...{ script, repair: repair ?? earlier?.repair, downgrade, halfRun, forAll: forAll === true ? true : undefined },
    failure: failureOf(problem),
    foreseenIn: problem.foreseenIn,
    customers: [problem.customer],
  }
  const id = sha256(JSON.stringify(made)).slice(0, 12)
  const fix = withFormat({ format: SECOND_FORMAT, id, createdAt: new Date().toISOString(), ...made })
  const history = extendHistory(await readHistory(catalog, [layer.uri]), [], contents)

  const failedText = indexFiles(await readIndex(catalog, layer.uri)).find(
    (file) => file.script.checksum === problem.checksum,
  )?.script
  const half = log.halfApplied.find((own) => own.layer === problem.layer && own.script === problem.script)
  const warnings =
    failedText && problem.phase !== 'repair' && (problem.phase !== 'repeatable' || fix.repair || halfRun)
      ? await halfRunWarnings(fix, failedText, half?.statements ?? 0, history)
      : []
  if ('vendor' in layer && layer.vendor)
    warnings.push(
      `${layer.uri} is a vendor's layer, and they will not know of this fix. To have it from them instead, pass the log on: they load it with "radix log load FILE --customer" and your name.`,
    )
  if (warnings.length > 0) await request.dialog.confirm('Make the fix?', warnings)
  if (!isUnchanged && oldDowngrade && !downgrade && !request.rehearser)
    request.dialog.warn(
      `The corrected ${script.name} keeps the original's downgrade, which has not been tried on it. If that does not undo it, pass --downgrade FILE.`,
    )
  const change = Object.assign(new Change(), {
    message: `Fix ${current.name} of ${layer.uri} for problem ${problem.id}`,
  })
  writeFix(change, fix, history.open)
  return project.stage(catalog, change)
}
