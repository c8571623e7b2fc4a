import path from 'node:path'
import { findOpenClashes } from '../checks/object-conflicts.js'
import { writeAtomically } from '../machine/disk.js'
import type { Dialog } from '../model/dialog.js'
import { must, RadixError } from '../model/errors.js'
import { toJsonText } from '../model/format.js'
import { WORKING } from '../model/release-number.js'
import { acceptanceOf, ACCEPTANCES, readAcceptances } from '../project/acceptances.js'
import { draftRelease, lineOf } from '../project/draft.js'
import type { Product } from '../project/product.js'
import type { Project } from '../project/project.js'
import type { Rehearser } from '../rehearsal/rehearser.js'
import { nameWithoutSignature, objectName } from '../schema/keys.js'
import type { Clash } from '../schema/lineage/clashes.js'

/** Null where they could not be looked for, which is said. `head` is the branch, if it is not the one that is checked out. */
export async function objectConflicts(
  project: Project,
  product: Product,
  { rehearser, dialog, head }: { rehearser?: Rehearser; dialog: Dialog; head?: { branch: string; commit: string } },
): Promise<Clash[] | null> {
  const hasScripts = product.layers.some(
    ({ vendor, bases, scripts }) =>
      !vendor && bases.length > 0 && Object.values(scripts).some((files) => files.length > 0),
  )
  if (!hasScripts) return []
  if (!rehearser) return null
  try {
    const catalog = await project.catalog()
    const draft = await draftRelease(catalog, product, { number: WORKING, line: await lineOf(project, catalog, head) })
    return await findOpenClashes(draft, rehearser)
  } catch (error) {
    if (!(error instanceof RadixError) || error.code === 'interrupted' || error.code === 'invalid-document') throw error
    dialog.warn(`Overrides of database objects were not looked at. ${error.message}\n${error.hint}`)
    return null
  }
}

/** Whether a name, as it is listed or as in SQL, is that of a conflict's object. */
export function isNamed({ object }: Clash, given: string): boolean {
  const spellings = [objectName(object), nameWithoutSignature(object)].flatMap((name) => [
    name,
    name.slice(name.indexOf('.') + 1),
  ])
  return [object, ...spellings].some((spelling) =>
    [given, given.toLowerCase(), given.replaceAll('"', '')].includes(spelling),
  )
}

/** Notes in each upper layer that the lower layer's change may stand. */
export async function accept(project: Project, { layers }: Product, clashes: readonly Clash[]): Promise<void> {
  for (const uri of new Set(clashes.map(({ upper }) => upper.layer))) {
    const document = await readAcceptances(
      must(
        layers.find((layer) => layer.uri === uri),
        'layer',
      ),
    )
    document.accepted.push(...clashes.filter(({ upper }) => upper.layer === uri).map(acceptanceOf))
    writeAtomically(path.join(project.root, 'layers', uri, ACCEPTANCES), toJsonText(document))
  }
}
