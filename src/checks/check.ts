import { difference, EXIT, RadixError, refused } from '../model/errors.js'
import { describeFinding, type Finding } from '../model/finding.js'
import { WORKING } from '../model/release-number.js'
import { count } from '../model/wording.js'
import { branchAtHead, mayHideRelease } from '../project/branch-line.js'
import type { Catalog } from '../project/catalog.js'
import { requireFile } from '../machine/disk.js'
import { openFile } from '../project/file-tree.js'
import { workingProduct, type Product } from '../project/product.js'
import type { Project } from '../project/project.js'
import { listReleases, readConfig } from '../project/records.js'
import { runShell } from '../machine/shell.js'
import { draftRelease, lineOf, type Draft } from '../project/draft.js'
import { NewObjects } from '../scripts/new-objects.js'
import { loadParser } from '../scripts/parser.js'
import { canonicalContent } from '../scripts/script-text.js'
import type { Rehearser } from '../rehearsal/rehearser.js'
import { ruleFindings, workingDeliveryFindings } from './delivery-findings.js'
import { studyDraft, type DraftStudy } from './draft-study.js'
import { importFindings } from './import-findings.js'
import { boundaryFindings } from './layer-boundaries.js'
import { clashFinding, openClashes } from './object-conflicts.js'
import {
  conflictFindings,
  fileFindings,
  historyFindings,
  ignoredScripts,
  markFindings,
  routeFindings,
  unitFindings,
  vendorFindings,
} from './project-findings.js'
import { grade, ruleOf, type RawFinding } from './rules.js'
import { lintFile, newScriptsOf, scriptFindings, unreadable } from './script-findings.js'

const SHALLOW: RawFinding = {
  rule: 'shallow-clone',
  file: 'layers/',
  line: 1,
  message:
    'This clone is shallow, so released scripts may count as new, and changes to them go unseen. Run "radix sync" first.',
}

/** The team's own check. Lines of the form `FILE:LINE: [LEVEL:] MESSAGE` become findings, and so does a failure without any. */
async function customFindings(project: Project, command: string, draft: Draft): Promise<RawFinding[]> {
  const { ok, ending, output } = await runShell(command, {
    cwd: project.root,
    env: { RADIX_NEW_SCRIPTS: newScriptsOf(draft).join('\n') },
  })
  const findings = output.flatMap((text): RawFinding[] => {
    const [, file, line, level, message = ''] =
      /^(\S[^:]*):(\d+):(?:\d+:)? *(?:(error|warning|info):? *)?(.*)$/.exec(text) ?? []
    return file === undefined
      ? []
      : [
          {
            rule: 'custom',
            file,
            line: Number(line),
            message,
            level: (level as Finding['level'] | undefined) ?? (ok ? 'warning' : 'error'),
          },
        ]
  })
  if (ok || findings.some(({ level }) => level === 'error')) return findings
  return [
    ...findings,
    {
      rule: 'custom',
      file: 'Config',
      line: 1,
      message: `The check command ended with ${ending}. ${output.slice(-5).join(' ')}`.trim(),
    },
  ]
}

async function treeFindings(project: Project, catalog: Catalog, product: Product): Promise<RawFinding[]> {
  return [
    ...(await unitFindings(product)),
    ...fileFindings(product),
    ...ruleFindings(product),
    ...(await ignoredScripts(project)),
    ...(await importFindings(project, catalog, product)),
    ...(await vendorFindings(project, catalog, product)),
    ...(await conflictFindings(project, product)),
  ]
}

/** What is wrong with a release that is about to be made, apart from what its scripts say. */
async function draftFindings(project: Project, catalog: Catalog, draft: Draft, branch: string): Promise<RawFinding[]> {
  const { checkCommand } = await readConfig(catalog)
  return [
    ...historyFindings(draft, branch),
    ...(await treeFindings(project, catalog, draft.product)),
    ...(await routeFindings(catalog, draft)),
    ...(checkCommand === undefined ? [] : await customFindings(project, checkCommand, draft)),
  ]
}

async function layerFindings(draft: Draft, study: DraftStudy, rehearser: Rehearser): Promise<RawFinding[]> {
  const clashes = await openClashes(
    draft,
    study.products.map((product) => product.study),
  )
  return [...(await boundaryFindings(draft, study, rehearser)), ...clashes.map(clashFinding)]
}

/** What can be found before a release is rehearsed. If it is going to be, the hazards wait for that. */
export async function checkDraft(
  project: Project,
  catalog: Catalog,
  draft: Draft,
  options: { branch: string; isRehearsed: boolean },
): Promise<Finding[]> {
  const ofScripts = (await scriptFindings(draft, { all: false })).filter(
    ({ rule }) => !(options.isRehearsed && ruleOf(rule)?.isStudied),
  )
  return grade(
    [...(await draftFindings(project, catalog, draft, options.branch)), ...ofScripts],
    (await readConfig(catalog)).rules,
  )
}

/** What its rehearsals add to that. */
export async function checkStudy(
  catalog: Catalog,
  draft: Draft,
  study: DraftStudy,
  rehearser: Rehearser,
): Promise<Finding[]> {
  const ofScripts = (await scriptFindings(draft, { all: false, study })).filter(({ rule }) => ruleOf(rule)?.isStudied)
  return grade([...ofScripts, ...(await layerFindings(draft, study, rehearser))], (await readConfig(catalog)).rules)
}

/** The working tree's draft, or the finding for the script that keeps it from being made. */
async function tryDraft(project: Project, catalog: Catalog, product: Product): Promise<Draft | RawFinding> {
  try {
    return await draftRelease(catalog, product, { number: WORKING, line: await lineOf(project, catalog) })
  } catch (error) {
    const file = error instanceof RadixError ? /^layers\/.*?\.sql/i.exec(error.message)?.[0] : undefined
    if (file === undefined) throw error
    return unreadable(file, error)
  }
}

/** A check goes on where a release would stop, since the scripts' text still says much. */
async function tryStudy(
  draft: Draft,
  rehearser: Rehearser,
  options: { all: boolean },
): Promise<DraftStudy | undefined> {
  try {
    return await studyDraft(draft, rehearser, options)
  } catch (error) {
    if (!(error instanceof RadixError) || error.code === 'interrupted' || error.exit === EXIT.usage) throw error
    rehearser.options.dialog.warn(
      `The scripts are judged by their text alone, and the rules of design and of layers are left out. ${error.message}\n${error.hint}`,
    )
    return undefined
  }
}

export async function checkProject(
  project: Project,
  { all, scriptsOnly, rehearser }: { all: boolean; scriptsOnly: boolean; rehearser?: Rehearser },
): Promise<{ findings: Finding[]; rehearsed: boolean }> {
  const catalog = await project.catalog()
  const product = await workingProduct(project)
  const draft = await tryDraft(project, catalog, product)
  const { rules } = await readConfig(catalog)
  if ('rule' in draft)
    return {
      findings: grade([draft, ...(scriptsOnly ? [] : await treeFindings(project, catalog, product))], rules),
      rehearsed: false,
    }
  const study = rehearser && (await tryStudy(draft, rehearser, { all }))
  const findings = await scriptFindings(draft, { all, study })
  if (scriptsOnly) findings.push(...markFindings(draft))
  if (!scriptsOnly) {
    const branch = await branchAtHead(project.git)
    const isBlind = await mayHideRelease(project.git, await listReleases(catalog), { branch, previous: draft.line[0] })
    findings.unshift(...(await draftFindings(project, catalog, draft, branch)))
    findings.push(
      ...(study ? await layerFindings(draft, study, rehearser) : []),
      ...(await workingDeliveryFindings(project, product)),
      ...(isBlind ? [SHALLOW] : []),
    )
  }
  return { findings: grade(findings, rules), rehearsed: study !== undefined }
}

/** Lints files by their text, as if they made up one release. They need not belong to a project. */
export async function lintFiles(files: readonly string[], project: Project | undefined): Promise<Finding[]> {
  const catalog = (await project?.head())?.catalog
  const parameters =
    project && catalog ? (await workingProduct(project)).layers.flatMap((layer) => Object.keys(layer.parameters)) : []
  const context = { parse: await loadParser(), created: new NewObjects(), parameters }
  const findings: RawFinding[] = []
  for (const path of files) {
    requireFile(path, 'script')
    findings.push(
      ...(await lintFile({ name: path, path, content: canonicalContent(() => openFile(path), path) }, context)),
    )
  }
  return grade(findings, catalog ? (await readConfig(catalog)).rules : {})
}

/** The error for findings that stop a release. A broken rule of the project is a refusal; a hazard is a difference. */
export function blockingError(
  findings: readonly Finding[],
  { isRelease }: { isRelease: boolean },
): RadixError | undefined {
  const errors = findings.filter(({ level }) => level === 'error')
  if (errors.length === 0) return undefined
  const hint = 'Correct them. A hazard that you accept takes "-- radix:allow RULE REASON" above its statement.'
  if (!isRelease) return difference('check-failed', `The check found ${count(errors.length, 'error')}.`, hint)
  const message = `No release was created, because of ${count(errors.length, 'error')}:\n${errors
    .slice(0, 30)
    .map((finding) => `  ${describeFinding(finding)}`)
    .join('\n')}`
  const error = errors.some(({ rule }) => ruleOf(rule)?.integrity)
    ? refused('integrity', message, 'Correct them, commit, and run the command again.')
    : difference('check-failed', message, hint)
  return error.with({ findings })
}
