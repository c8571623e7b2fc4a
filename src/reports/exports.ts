import path from 'node:path'
import * as z from 'zod'
import { KitContent } from '../customers/kit-content.js'
import { selectionFileSchema } from '../customers/selection.js'
import type { Dialog } from '../model/dialog.js'
import { toJsonText } from '../model/format.js'
import { layerFileSchema, unitFileSchema } from '../model/layer.js'
import { pathFault } from '../model/names.js'
import type { Notes } from '../model/notes.js'
import { scriptIndexSchema } from '../model/script-package.js'
import { storedSnapshotSchema } from '../model/snapshot.js'
import { upgradeLogSchema } from '../model/upgrade-log.js'
import { descriptionSchema } from '../packages/layout.js'
import { openPackage } from '../packages/package-reader.js'
import { readKit } from '../project/customer-records.js'
import { writeAtomically, writeStreamAtomically } from '../machine/disk.js'
import type { TreeFile } from '../project/file-tree.js'
import { readProduct, vendorFileSchema } from '../project/product.js'
import type { Project } from '../project/project.js'
import { ancestry, listReleases, readRelease } from '../project/records.js'
import { settingsSchema } from '../machine/settings.js'
import { readReleaseNotes } from '../releases/notes/store.js'
import { describedSchema } from '../rehearsal/described.js'
import type { Rehearser } from '../rehearsal/rehearser.js'
import { withVersionFiles } from '../site/export-files.js'
import { receivedNotes } from '../site/received-kits.js'
import { openSource, withSource, type SourceChoice } from '../site/open-source.js'
import { locateKit } from '../site/project-sources.js'
import { productDocs } from './docs/product-docs.js'
import { SCHEMA_MARK, SCHEMA_NAME } from './unit-schemas/shelf.js'

const OWN_SCHEMAS = {
  layer: layerFileSchema,
  unit: unitFileSchema,
  project: settingsSchema,
  selection: selectionFileSchema,
  vendor: vendorFileSchema,
  upgrade: descriptionSchema,
  'script-index': scriptIndexSchema,
  snapshot: storedSnapshotSchema,
  log: upgradeLogSchema,
}

/** A release's documentation has the notes of its whole line; a kit's has what its customer may read. */
async function notesOf(choice: SourceChoice, project: () => Project): Promise<Notes[]> {
  if (choice.working) return []
  if (choice.package !== undefined) {
    const pack = await openPackage(choice.package)
    pack.close()
    return pack.description.notes
  }
  const catalog = await project().catalog()
  if (choice.kit === undefined) {
    const line = ancestry(await listReleases(catalog), (await readRelease(catalog, choice.release)).number)
    return (await Promise.all(line.map((release) => readReleaseNotes(catalog, release)))).flat()
  }
  const kit = await locateKit(catalog, choice.kit, choice.customer)
  return 'received' in kit
    ? receivedNotes(catalog, kit.received)
    : (await new KitContent(project()).notes(await readKit(catalog, kit.built), undefined)).notes
}

export interface ExportContext {
  choice: SourceChoice
  project: () => Project
  dialog: Dialog
}

export function exportDocs(
  { choice, project, dialog }: ExportContext,
  out: string,
  rehearser: Rehearser | undefined,
): Promise<string> {
  return withSource(openSource(choice, project, dialog), (version) =>
    withVersionFiles({ ...choice, mayLack: true }, project, dialog, async (files) => {
      const schema = await describedSchema(version, rehearser)
      const file = path.resolve(/\.html?$/i.test(out) ? out : path.join(out, 'index.html'))
      writeAtomically(
        file,
        await productDocs({
          version,
          product: await readProduct(files),
          notes: await notesOf(choice, project),
          schema,
        }),
      )
      return file
    }),
  )
}

export function exportOwnSchemas(folder: string): string[] {
  return Object.entries(OWN_SCHEMAS).map(([name, schema]) => {
    const file = path.resolve(folder, 'radix', `${name}.schema.json`)
    writeAtomically(file, toJsonText(z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' })))
    return file
  })
}

async function isSchemaFile(file: TreeFile): Promise<boolean> {
  if (file.kind === 'link' || file.kind === 'submodule') return false
  if (SCHEMA_NAME.test(file.path)) return true
  if (!/(?<!\/unit)\.json$/i.test(file.path)) return false
  for await (const chunk of file.open()) return SCHEMA_MARK.test(chunk.toString('latin1', 0, 4096).replaceAll('\0', ''))
  return false
}

/** The XSD files and JSON Schemas that a version's units hold. */
export function exportUnitSchemas({ choice, project, dialog }: ExportContext, folder: string): Promise<string[]> {
  return withVersionFiles(choice, project, dialog, async (files) => {
    const written: string[] = []
    for (const file of (await readProduct(files)).units.flatMap((unit) => unit.files)) {
      if (pathFault(file.path) !== undefined || !(await isSchemaFile(file))) continue
      written.push(path.resolve(folder, file.path))
      await writeStreamAtomically(path.resolve(folder, file.path), file.open())
    }
    return written
  })
}
