import {
  assertTransition,
  statusTitle,
  type Status,
  type StatusChange,
  type StatusDocument,
} from '../model/release-status.js'
import type { Catalog, Change } from '../project/catalog.js'
import type { Project } from '../project/project.js'
import { readRelease, releasePath, requireDocument } from '../project/records.js'

/** A release or a received kit. */
export interface StatusOwner {
  /** Such as `Release 1.2`. */
  title: string
  folder: string
}

export function readStatus(catalog: Catalog, owner: Pick<StatusOwner, 'folder'>): Promise<StatusDocument> {
  return requireDocument(catalog, `${owner.folder}/status.json`)
}

/** Returns false if the owner has that status already. */
export async function writeStatus(
  catalog: Catalog,
  change: Change,
  owner: StatusOwner,
  next: StatusChange,
): Promise<boolean> {
  const document = await readStatus(catalog, owner)
  if (document.status === next.status) return false
  assertTransition(owner.title, document.status, next.status)
  const updated: StatusDocument = { ...document, status: next.status, history: [...document.history, next] }
  change.put(`${owner.folder}/status.json`, updated)
  change.message ||= `Mark ${owner.title.toLowerCase()} ${statusTitle(next.status)}`
  return true
}

export async function releaseOwner(catalog: Catalog, number: string): Promise<StatusOwner> {
  return { title: `Release ${number}`, folder: releasePath(await readRelease(catalog, number)) }
}

/** Sets a status, if one is given, and returns the whole history with the change that was made. */
export async function changeStatus(
  project: Project,
  findOwner: (catalog: Catalog) => Promise<StatusOwner>,
  request: { status?: Status; reason?: string },
) {
  const { status, reason } = request
  let changed: StatusChange | undefined
  if (status !== undefined) {
    const next = { status, ...(await project.stamp()), reason }
    changed = (await project.change(async (catalog, change) =>
      writeStatus(catalog, change, await findOwner(catalog), next),
    ))
      ? next
      : undefined
  }
  const catalog = await project.catalog()
  const { format, ...document } = await readStatus(catalog, await findOwner(catalog))
  return { ...document, changed }
}
