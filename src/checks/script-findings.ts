import { remember } from '../model/collections.js'
import { must, RadixError } from '../model/errors.js'
import { NOTHING } from '../model/release-number.js'
import type { Draft } from '../project/draft.js'
import { readImportRecord } from '../project/import-record.js'
import { declaredParameters, scriptFile } from '../project/script-files.js'
import type { ScriptRun } from '../schema/lineage/state.js'
import { checksumOf, type ScriptFile } from '../scripts/analyse.js'
import { lintScript, type LintContext, type Remark } from '../scripts/lint.js'
import { NewObjects } from '../scripts/new-objects.js'
import { loadParser } from '../scripts/parser.js'
import { LayerHistory } from '../scripts/planner/layer-history.js'
import { changedRepeatables } from '../scripts/planner/repeatables.js'
import { designRemarks } from './design-rules.js'
import { fileOf, type DraftStudy } from './draft-study.js'
import { foreignUses } from './layer-boundaries.js'
import { ruleOf, type RawFinding } from './rules.js'

export function unreadable(file: string, error: unknown): RawFinding {
  if (!(error instanceof RadixError)) throw error
  const line = Number(/, line (\d+)/.exec(error.message)?.[1] ?? 1)
  return {
    rule: 'unreadable-script',
    file,
    line,
    message: `${error.message.replace(/^.*?, line \d+[:,] /, '')} ${error.hint}`,
  }
}

function allowanceFault({ rule, reason }: { rule: string; reason: string }): string | undefined {
  if (!ruleOf(rule)) return `There is no rule "${rule}" to allow.`
  if (ruleOf(rule)?.integrity) return `${rule} is an integrity rule, which cannot be allowed.`
  return reason === ''
    ? `This allowance has no effect without a reason: write "-- radix:allow ${rule} REASON".`
    : undefined
}

export async function lintFile(file: ScriptFile, context: LintContext): Promise<RawFinding[]> {
  try {
    const { findings, allowances } = await lintScript(file, context)
    const faults = allowances.flatMap((allowance) =>
      [allowanceFault(allowance) ?? []]
        .flat()
        .map((message) => ({ rule: 'bad-allow', file: file.path, line: allowance.line, message })),
    )
    return [...findings, ...faults].sort((a, b) => a.line - b.line)
  } catch (error) {
    return [unreadable(file.path, error)]
  }
}

/** The files of the upgrade scripts that are new, and of the repeatable ones whose text is. */
export function newScriptsOf({ packages, history }: Draft): string[] {
  return packages.flatMap((own) => [
    ...own.transition.map(({ name }) => `layers/${own.layer}/db/upgrade/${name}`),
    ...changedRepeatables(own, history.packages).map(({ name }) => `layers/${own.layer}/db/repeatable/${name}`),
  ])
}

/** By file, what the rehearsals have shown of its last run. */
function seenIn({ history, packages }: Draft, study: DraftStudy | undefined) {
  // A first release that is out has added to nothing: it is where the product began.
  const isBeginning = ({ layer, release }: ScriptRun) =>
    release !== packages[0]?.to &&
    history.packages.some(
      (own) => own.layer === layer && own.from === NOTHING && own.to === release && own.kind === 'release',
    )
  const seen = new Map<string, Pick<LintContext, 'evidence'> & { checksum: string; remarks: Remark[] }>()
  const said = new Set<string>()
  for (const { version, study: own } of study?.products ?? []) {
    const rules = [designRemarks(own), foreignUses(version, own)]
    // A remark goes to the last script that it is true of.
    for (const evidence of own.evidence.filter(({ run }) => study?.interest.inStatements(run)).reverse()) {
      const known = remember(seen, fileOf(evidence.run), () => ({
        evidence,
        checksum: evidence.run.checksum,
        remarks: [],
      }))
      for (const remark of isBeginning(evidence.run) ? [] : rules.flatMap((rule) => rule(evidence))) {
        if (!said.has(remark.message)) known.remarks.push(remark)
        said.add(remark.message)
      }
    }
  }
  return seen
}

/**
 * Lints the own layers' new scripts, or `all` of them, in the order in which they run. Imported scripts are history, whose
 * tables are in use somewhere, so they neither draw findings nor make later scripts look harmless.
 */
export async function scriptFindings(
  draft: Draft,
  options: { all: boolean; study?: DraftStudy },
): Promise<RawFinding[]> {
  const { product, history } = draft
  const [fresh, seen] = [new Set(newScriptsOf(draft)), seenIn(draft, options.study)]
  const findings: RawFinding[] = []
  const created = new Map<string, NewObjects>()
  for (const { layer: uri, to: number } of draft.packages) {
    const layer = must(
      product.layers.find((own) => own.uri === uri),
      'layer',
    )
    const { scripts: imported } = await readImportRecord(layer)
    const line = new LayerHistory(uri, history.packages).lineTo(number)
    const releases = new Map(
      line.flatMap(({ to, transition }) => transition.map(({ name }) => [`upgrade/${name}`, to])),
    )
    const { pre, upgrade, repeatable, post } = layer.scripts
    const changed = [...upgrade, ...repeatable].filter(({ path }) => options.all || fresh.has(`layers/${path}`))
    for (const file of [...pre, ...changed, ...post]) {
      const [script, name] = [scriptFile(file), file.path.slice(`${uri}/db/`.length)]
      const isImported = Object.hasOwn(imported, name)
      if (isImported && !options.all) continue
      const known = seen.get(script.path)
      // A fix may have run in its place.
      const isSeen = known && known.checksum === (await checksumOf(script.content))
      const context = {
        parse: await loadParser(),
        created: isImported
          ? new NewObjects()
          : remember(created, releases.get(name) ?? number, () => new NewObjects()),
        parameters: declaredParameters(product, uri),
      }
      findings.push(...(await lintFile(script, { ...context, ...(isSeen && known) })))
    }
  }
  return findings
}
