import { findOpenClashes } from '../checks/object-conflicts.js'
import { unitFindings } from '../checks/project-findings.js'
import type { Dialog } from '../model/dialog.js'
import { RadixError, refused } from '../model/errors.js'
import { toJsonText } from '../model/format.js'
import { findLayer, topLayers } from '../model/layer-graph.js'
import { compareReleases, WORKING } from '../model/release-number.js'
import { assertUsable } from '../model/release-status.js'
import { bullets } from '../model/wording.js'
import type { StoredFile } from '../project/file-tree.js'
import { updateRefs, writeCommit, type Edits } from '../project/git-commits.js'
import { Git } from '../project/git.js'
import { committedProduct, VENDOR_FILE, type Product } from '../project/product.js'
import type { Project } from '../project/project.js'
import { readReceivedKit, type ReceivedRecord } from '../project/received-records.js'
import { readConfig } from '../project/records.js'
import { readBranch, type BranchSummary } from '../releases/branches.js'
import type { Rehearser } from '../rehearsal/rehearser.js'
import { draftRelease, lineOf } from '../project/draft.js'
import { narrowed } from '../scripts/version.js'
import { objectConflicts } from './object-conflicts.js'
import { conflictsBetween, overridesAcross, withKitLayers } from './conflicts.js'

export interface DevelopRequest {
  kit: string
  /** All of the kit's layers, unless given. */
  layers?: string[]
  /** The one that is checked out, unless given. */
  branch?: string
}

interface Development {
  kit: ReceivedRecord
  branch: BranchSummary
  uris: string[]
  before: Product<StoredFile>
  after: Product<StoredFile>
}

async function prepare(project: Project, request: DevelopRequest): Promise<Development> {
  const catalog = await project.catalog()
  const kit = await readReceivedKit(catalog, request.kit)
  assertUsable(`Kit ${kit.name}`, kit.status)
  const branch = await readBranch(
    project,
    request.branch ?? (await project.git.currentBranch()) ?? (await readConfig(catalog)).trunk,
  )
  const uris = (request.layers ?? kit.layers.map(({ uri }) => uri)).map(
    (uri) => findLayer(kit.layers, uri, `kit ${kit.name}`).uri,
  )
  const before = await committedProduct(project, branch.commit)
  const own = before.layers.find(({ uri, vendor }) => !vendor && uris.includes(uri))
  if (own)
    throw refused(
      'own-layer',
      `${own.uri} is a layer of your own on ${branch.name}, and kit ${kit.name} has one of that name.`,
      'Choose the other layers with --layer, or rename yours.',
    )
  return { kit, branch, uris, before, after: await withKitLayers(project, before, kit, uris) }
}

async function consequences(project: Project, { kit, branch, uris, before, after }: Development) {
  const isOwn = (file: string) => after.layers.some(({ uri, vendor }) => !vendor && file.startsWith(`layers/${uri}/`))
  return {
    kit: kit.name,
    branch: branch.name,
    layers: uris.map((uri) => ({
      uri,
      from: before.vendor.layers[uri]?.release ?? null,
      to: after.vendor.layers[uri]?.release ?? '',
    })),
    conflicts: (await conflictsBetween(project, before, after)).map(({ file, kind }) => ({ file, kind })),
    brokenUnits: (await unitFindings(after)).filter(({ file }) => isOwn(file)).map(({ message }) => message),
  }
}

/** What bringing the kit in would mean, with the own scripts rehearsed over its layers. Nothing is changed. */
export async function checkDevelop(project: Project, request: DevelopRequest, rehearser: Rehearser) {
  const development = await prepare(project, request)
  const { branch, after } = development
  const catalog = await project.catalog()
  const draft = await draftRelease(catalog, after, {
    number: WORKING,
    line: await lineOf(project, catalog, { branch: branch.name, commit: branch.commit }),
  })
  let failure: RadixError | undefined
  try {
    for (const { uri } of topLayers(draft.layers))
      await rehearser.schemaOf(narrowed({ ...draft, label: `${branch.name} on kit ${development.kit.name}` }, uri))
  } catch (error) {
    if (!(error instanceof RadixError) || error.code === 'interrupted') throw error
    failure = error
  }
  const clashes = failure ? null : await findOpenClashes(draft, rehearser)
  return { report: { ...(await consequences(project, development)), clashes }, failure }
}

async function advance(project: Project, branch: BranchSummary, commit: string): Promise<void> {
  // Where the branch is checked out, git moves it together with the files, and refuses rather than overwrite any.
  if (branch.worktree !== null) await new Git(branch.worktree).run('merge', '--ff-only', '--quiet', commit)
  else if (
    !(await updateRefs(project.git, [
      { ref: `refs/heads/${branch.name}`, to: commit, from: branch.local ? branch.commit : null },
    ]))
  ) {
    throw refused(
      'changed-meanwhile',
      `${branch.name} has moved meanwhile. Nothing was changed.`,
      'Run the command again.',
    )
  }
}

/** Replaces the vendor's layers on a branch with those of a kit, in one commit. */
export async function develop(project: Project, request: DevelopRequest & { rehearser?: Rehearser }, dialog: Dialog) {
  const development = await prepare(project, request)
  const { kit, branch, uris, before, after } = development
  const paths = [VENDOR_FILE, ...uris].map((name) => `layers/${name}`)
  const isTouched = (file: string) => paths.some((own) => file === own || file.startsWith(`${own}/`))
  const uncommitted =
    branch.worktree === null ? [] : (await new Git(branch.worktree).uncommitted('layers')).filter(isTouched)
  if (uncommitted.length > 0)
    throw refused(
      'uncommitted-changes',
      `The vendor's layers have uncommitted changes:\n${bullets(uncommitted, 10)}`,
      'Commit or discard them first.',
    )
  const head = { branch: branch.name, commit: branch.commit }
  const clashes = await objectConflicts(project, after, { rehearser: request.rehearser, dialog, head })
  const report = { ...(await consequences(project, development)), clashes }
  const older = report.layers.filter(({ from, to }) => from !== null && compareReleases(to, from) < 0)
  if (older.length > 0)
    await dialog.confirm(
      `Bring in kit ${kit.name}?`,
      older.map(({ uri, from, to }) => `${uri} goes back from ${from ?? ''} to ${to}.`),
    )

  // An override whose original changes is remembered with the original that it was made against, for the merge.
  const open = overridesAcross(before, after).filter(
    ({ base, vendor, override }) => base !== vendor && vendor !== override.id,
  )
  const edits: Edits = new Map([
    [
      `layers/${VENDOR_FILE}`,
      {
        text: toJsonText({
          ...after.vendor,
          overrides: Object.fromEntries(open.map(({ override, base }) => [override.path, base])),
        }),
      },
    ],
  ])
  for (const uri of uris)
    edits.set(`layers/${uri}`, {
      id: (await project.objects.describe(`${kit.commit}:layers/${uri}`)).id,
      isFolder: true,
    })
  const commit = await writeCommit(project.git, {
    parents: [branch.commit],
    message: `Bring in kit ${kit.name} of ${kit.product}`,
    edits,
  })
  const [old, next] = await Promise.all([branch.commit, commit].map((id) => project.objects.describe(`${id}^{tree}`)))
  if (old?.id === next?.id) return { ...report, commit: null }
  await advance(project, branch, commit)
  return { ...report, commit }
}
