import { blockingError, checkDraft, checkStudy } from '../checks/check.js'
import { classifyRestarts, studyDraft, type DraftStudy } from '../checks/draft-study.js'
import { gatheringFindings, ignoredFiles, ruleFindings, shortfallFindings } from '../checks/delivery-findings.js'
import { fileFindings } from '../checks/project-findings.js'
import { grade, ruleOf } from '../checks/rules.js'
import type { Dialog } from '../model/dialog.js'
import type { Release } from '../model/documents.js'
import { failed, must, refused } from '../model/errors.js'
import { describeFinding, type Finding } from '../model/finding.js'
import { FORMAT } from '../model/format.js'
import { topLayers } from '../model/layer-graph.js'
import { compareReleases } from '../model/release-number.js'
import type { StatusDocument } from '../model/release-status.js'
import { formatFor, layerFeatures } from '../model/third-format.js'
import { bullets } from '../model/wording.js'
import { allBranches, chooseNumber } from '../project/branch-line.js'
import type { Catalog, Change } from '../project/catalog.js'
import { convertLayers } from '../project/converted-layers.js'
import { committedProduct } from '../project/product.js'
import type { Project } from '../project/project.js'
import { ancestry, listReleases, readConfig, releasePath, releaseTag } from '../project/records.js'
import { draftRelease, type Draft } from '../project/draft.js'
import { writePackage } from '../project/script-store.js'
import { snapshotText } from '../schema/stored.js'
import { narrowed, schemaKey } from '../scripts/version.js'
import { buildLayers } from './build.js'
import { offerDowngrades } from './downgrade-offer.js'
import { writeDerivedPackages } from './derived-packages.js'
import type { Rehearser } from '../rehearsal/rehearser.js'
import { placeRelease } from './release-head.js'
import { findSchema, schemaPath } from './schemas.js'
import { completeNeeds } from './setup-needs.js'
import { assertSourcesCommitted } from './uncommitted-sources.js'

export interface ReleaseRequest {
  number?: string
  /** The branch that the commit is released on, if not the one that is checked out. */
  branch?: string
  /** Without one, nothing is rehearsed and no schema is recorded. */
  rehearser?: Rehearser
  /** Gives its report. */
  writeDowngrades?: (layers: string[]) => Promise<string[]>
  dialog: Dialog
}

async function committedHead(project: Project): Promise<{ checkedOut: string | undefined; commit: string }> {
  const [checkedOut, uncommitted, head] = await Promise.all([
    project.git.currentBranch(),
    project.git.uncommitted('layers'),
    project.objects.find('HEAD'),
  ])
  if (uncommitted.length > 0)
    throw refused(
      'uncommitted-changes',
      `layers/ has uncommitted changes, which a release would not hold:\n${bullets(uncommitted, 10)}`,
      'Commit them or put them aside, then run the command again.',
    )
  if (!head) throw noLayers()
  return { checkedOut, commit: head.id }
}

function noLayers() {
  return failed(
    'no-layers',
    'This branch has no layers to release.',
    'Add one with "radix layer add URI", and commit it.',
  )
}

async function acceptFindings(findings: Finding[], number: string, dialog: Dialog): Promise<void> {
  const error = blockingError(findings, { isRelease: true })
  if (error) throw error
  const warnings = findings.filter(({ level }) => level === 'warning')
  for (const finding of warnings.filter(({ rule }) => !ruleOf(rule)?.confirm))
    dialog.warn(describeFinding(finding).replace(' warning ', ' '))
  const grave = warnings.filter(({ rule }) => ruleOf(rule)?.confirm)
  if (grave.length > 0)
    await dialog.confirm(
      `Create release ${number}?`,
      grave.map(({ file, message }) => `${file}: ${message}`),
    )
}

/** The schema of each product. Where the study had nothing to rehearse, it is the one that the release before has recorded. */
async function schemasOf(catalog: Catalog, draft: Draft, { products }: DraftStudy, rehearser: Rehearser) {
  const schemas: { key: string; text: Buffer }[] = []
  for (const { uri } of topLayers(draft.layers)) {
    const version = narrowed(draft, uri)
    const isStudied = products.some((product) => schemaKey(product.version) === schemaKey(version))
    const recorded = isStudied ? undefined : await findSchema(catalog, draft.line[0]?.number ?? '0', version)
    const snapshot = recorded?.about ? recorded : await rehearser.schemaOf(version)
    schemas.push({ key: schemaKey(version), text: Buffer.from(snapshotText(snapshot)) })
  }
  return schemas
}

/** Rehearses the draft, which thereby gets its needs and the restart classes of its scripts. */
async function rehearse(catalog: Catalog, draft: Draft, { rehearser, dialog }: ReleaseRequest) {
  await completeNeeds(draft, rehearser, dialog)
  if (!rehearser) return { findings: [], schemas: [] }
  const study = await studyDraft(draft, rehearser)
  await classifyRestarts(draft, study)
  return {
    findings: await checkStudy(catalog, draft, study, rehearser),
    schemas: await schemasOf(catalog, draft, study, rehearser),
  }
}

async function recordRelease(current: Catalog, change: Change, release: Release, draft: Draft): Promise<void> {
  const { number, branch, previous } = release
  const rival = (await listReleases(current)).find(
    (other) =>
      compareReleases(other.number, number) === 0 ||
      (other.branch === branch && compareReleases(other.number, previous ?? '0') > 0),
  )
  if (rival)
    throw refused(
      'release-number',
      `Release ${rival.number} was created by another command meanwhile. Nothing was changed.`,
      'Run the command again if you still need a release.',
    )
  const status: StatusDocument = { format: FORMAT, status: 'new', history: [{ status: 'new', ...release.created }] }
  change.message = `Create release ${number}`
  change.put(`${releasePath(release)}/release.json`, release).put(`${releasePath(release)}/status.json`, status)
  for (const scriptPackage of draft.packages) {
    writePackage(change, scriptPackage, draft.history.open)
    writeDerivedPackages(change, scriptPackage)
  }
}

/** A tag that is there already may stay only if it points where the release does. */
async function existingTag(project: Project, number: string, commit: string): Promise<string | null> {
  const tag = await project.objects.find(releaseTag(number))
  if (!tag || tag.id === commit) return tag?.id ?? null
  throw refused(
    'tag-exists',
    `The tag release/${number} exists, and the catalog has no such release.`,
    `Run "radix sync" if a colleague made it. Otherwise name another number, or delete the tag: "git tag -d release/${number}".`,
  )
}

/** Releases the committed head of the current branch: all of it, or nothing. */
export async function createRelease(
  project: Project,
  request: ReleaseRequest,
): Promise<{ release: Release; draft: Draft; findings: Finding[] }> {
  const { dialog } = request
  const catalog = await project.catalog()
  const [head, releases, branches] = await Promise.all([
    committedHead(project),
    listReleases(catalog),
    allBranches(project.git),
  ])
  const place = await placeRelease(project, catalog, { ...head, branch: request.branch, dialog })
  const [branch, previous] = [place.branch, place.previous?.number]
  const number = chooseNumber(request.number, { branch, previous, releases, branches: [...branches.keys()] })
  const layers = await convertLayers(project, head.commit)
  const { product } = layers
  if (product.layers.length === 0) throw noLayers()

  const draft = await draftRelease(catalog, product, { number, line: ancestry(releases, previous ?? null) })
  const [checked, ignored] = await Promise.all([
    checkDraft(project, catalog, draft, { branch, isRehearsed: request.rehearser !== undefined }),
    ruleFindings(product).length > 0 ? [] : ignoredFiles(project, product),
  ])
  await acceptFindings(checked, number, dialog)
  await offerDowngrades(draft, request)
  const assertNoneMissed = await assertSourcesCommitted(project, product, dialog)
  const built = await buildLayers(project, layers, { number, dialog })
  const delivered = grade(
    [...gatheringFindings(built.gathered), ...shortfallFindings(product, { ...built, ignored })],
    (await readConfig(catalog)).rules,
  )
  await acceptFindings(delivered, number, dialog)
  assertNoneMissed(built)
  const commit = must(built.commit, 'built commit')
  if (built.gathered.length > 0)
    await acceptFindings(
      grade(fileFindings(await committedProduct(project, commit)), {}).filter(({ level }) => level === 'error'),
      number,
      dialog,
    )
  const { findings: studied, schemas } = await rehearse(catalog, draft, request)
  await acceptFindings(studied, number, dialog)

  const release: Release = {
    format: formatFor(draft.layers.flatMap(layerFeatures)),
    number,
    previous: previous ?? null,
    branch,
    source: head.commit,
    commit,
    created: await project.stamp(),
    layers: draft.layers,
  }
  await project.change(async (current, change) => {
    await recordRelease(current, change, release, draft)
    for (const { key, text } of schemas) change.write(schemaPath(release, key), { text })
    change.refs.push({ ref: releaseTag(number), to: commit, from: await existingTag(project, number, commit) })
  })
  return { release, draft, findings: [...checked, ...delivered, ...studied] }
}
