import path from 'node:path'
import { unique } from '../model/collections.js'
import type { Dialog } from '../model/dialog.js'
import { failed, refused, usage } from '../model/errors.js'
import { FORMAT, SECOND_FORMAT } from '../model/format.js'
import { stackOf } from '../model/layer-graph.js'
import { compareNames, parseUri, pathFault } from '../model/names.js'
import { ANY } from '../model/release-number.js'
import { packageName, type Content, type Script, type ScriptPackage } from '../model/script-package.js'
import { listOf } from '../model/wording.js'
import { Catalog } from '../project/catalog.js'
import { listKits, readKit } from '../project/customer-records.js'
import { Project } from '../project/project.js'
import { listReleases } from '../project/records.js'
import { assertOwnLayer } from '../project/scaffold.js'
import { packagePath, readHistory, readIndex, writePackage } from '../project/script-store.js'
import { extendHistory } from '../scripts/history.js'
import { LayerHistory } from '../scripts/planner/layer-history.js'
import { shippedIndex } from '../scripts/shipping.js'
import { writeDerivedPackages } from './derived-packages.js'
import { findPackage, readScriptFile, releasedLayer, type PackageReference } from './manual-packages.js'

/** The kits whose packages hold a script package. */
async function shippedIn(project: Project, catalog: Catalog, scriptPackage: ScriptPackage): Promise<string[]> {
  const releases = new Map((await listReleases(catalog)).map((release) => [release.number, release]))
  const entries = await listKits(catalog)
  const layerIn = (release: string) => releases.get(release)?.layers.find(({ uri }) => uri === scriptPackage.layer)
  const kits: string[] = []
  for (const entry of entries) {
    const kit = await readKit(catalog, entry)
    const layer = layerIn(kit.release)
    if (!layer || !stackOf(releases.get(kit.release)?.layers ?? [], kit.product).includes(layer)) continue
    const had = entries
      .filter((other) => other.customer === kit.customer)
      .flatMap((other) => layerIn(other.release)?.release ?? [])
    const { packages } = shippedIndex(await readIndex(await project.catalogAt(kit.catalog), layer.uri), layer, had)
    if (packages.some((candidate) => packageName(candidate) === packageName(scriptPackage)))
      kits.push(`${kit.customer} ${kit.name}`)
  }
  return kits
}

interface Edit {
  verb: string
  /** Changes what an upgrade runs, which only an unshipped hand-made package allows. */
  changesScripts: boolean
  /** Returns the changed package, or undefined to delete it. `read` takes in a script from a file. */
  apply(
    scriptPackage: ScriptPackage,
    read: (file: string, name: string) => Promise<Script>,
  ): Promise<ScriptPackage | undefined> | ScriptPackage | undefined
}

async function editPackage(
  project: Project,
  reference: PackageReference,
  dialog: Dialog,
  edit: Edit,
): Promise<ScriptPackage | undefined> {
  const title = `${reference.layer} ${reference.name}`
  return project.change(async (catalog, change) => {
    const { scriptPackage, archived } = await findPackage(catalog, reference)
    const { layer, parameters } = await releasedLayer(catalog, reference.layer)
    assertOwnLayer(layer)
    if (archived) throw refused('archived', `The script package ${title} is archived.`, 'Restore its releases first.')
    if (edit.changesScripts && scriptPackage.kind === 'release')
      throw refused(
        'frozen',
        `${title} was made by a release, so its scripts are frozen.`,
        'Put the change into a new script, a hand-made package, or a fix.',
      )
    const contents = new Map<string, Content>()
    const changed = await edit.apply(structuredClone(scriptPackage), async (file, name) => {
      const { script, content } = await readScriptFile(file, name, parameters)
      contents.set(script.checksum, content)
      return script
    })
    const kits = await shippedIn(project, catalog, scriptPackage)
    const shipped = `${title} was shipped in ${listOf(kits, 5)}.`
    if (kits.length > 0 && edit.changesScripts)
      throw refused(
        'shipped',
        `${shipped} Databases may have run it as it is.`,
        'Put the change into a new script or package, or correct a failed script with "radix fix create".',
      )
    if (kits.length > 0) await dialog.confirm('Change it for later kits?', [`${shipped} Those kits stay as they are.`])

    change.message = `${edit.verb} script package ${title}`
    if (changed)
      writePackage(change, changed, extendHistory(await readHistory(catalog, [layer.uri]), [], contents).open)
    else change.remove(packagePath(scriptPackage))
    const { packages } = await readIndex(catalog, layer.uri)
    const reverse = packages.find(({ from, to }) => from === scriptPackage.to && to === scriptPackage.from)
    if (changed?.kind === 'release' && !reverse) writeDerivedPackages(change, changed)
    if (!changed && reverse?.kind === 'release') writeDerivedPackages(change, reverse)
    return changed
  })
}

function scriptIn(scriptPackage: ScriptPackage, name: string): Script {
  const script = scriptPackage.transition.find((candidate) => candidate.name === name)
  if (script) return script
  throw failed(
    'unknown-script',
    `${packageName(scriptPackage)} has no script ${name}.`,
    `Its scripts are: ${listOf(scriptPackage.transition.map((known) => known.name))}.`,
  )
}

export function addScript(project: Project, reference: PackageReference, file: string, dialog: Dialog) {
  const name = path.basename(file)
  if (pathFault(name) !== undefined)
    throw usage('bad-name', `The name ${name} ${pathFault(name) ?? ''}.`, 'Rename the file.')
  return editPackage(project, reference, dialog, {
    verb: `Add ${name} to`,
    changesScripts: true,
    async apply(scriptPackage, read) {
      if (scriptPackage.transition.some((script) => script.name.toLowerCase() === name.toLowerCase()))
        throw refused(
          'already-exists',
          `${reference.name} has a script ${name} already.`,
          'Remove that one first, or rename the file.',
        )
      return {
        ...scriptPackage,
        transition: [...scriptPackage.transition, await read(file, name)].sort((a, b) => compareNames(a.name, b.name)),
      }
    },
  })
}

export function removeScript(project: Project, reference: PackageReference, name: string, dialog: Dialog) {
  return editPackage(project, reference, dialog, {
    verb: `Remove ${name} from`,
    changesScripts: true,
    async apply(scriptPackage) {
      const script = scriptIn(scriptPackage, name)
      await dialog.confirm(`Remove ${name} from ${reference.name}?`, [])
      return { ...scriptPackage, transition: scriptPackage.transition.filter((other) => other !== script) }
    },
  })
}

export function addDowngrade(
  project: Project,
  reference: PackageReference,
  request: { script: string; file: string },
  dialog: Dialog,
) {
  return editPackage(project, reference, dialog, {
    verb: `Add the downgrade of ${request.script} to`,
    changesScripts: false,
    async apply(scriptPackage, read) {
      const { kind, from, to } = scriptPackage
      if (kind === 'manual' && from !== ANY && to !== ANY)
        throw refused(
          'bad-package',
          `${reference.name} leads to exactly release ${to}, so its scripts are never undone one by one.`,
          `For the way back, make a package ${to}-${from}.`,
        )
      scriptIn(scriptPackage, request.script).downgrade = await read(request.file, request.script)
      return scriptPackage
    },
  })
}

export interface PackageDescription {
  description?: string
  /** Scripts of the release that a hand-made package leaves: whether their effect is still there after it. */
  keeps?: string[]
  undoes?: string[]
}

export async function describePackage(
  project: Project,
  reference: PackageReference,
  said: PackageDescription,
  dialog: Dialog,
) {
  const { keeps = [], undoes = [] } = said
  const history = new LayerHistory(
    reference.layer,
    (await readIndex(await project.catalog(), parseUri(reference.layer, 'layer'))).packages,
  )
  return editPackage(project, reference, dialog, {
    verb: 'Describe',
    changesScripts: false,
    apply(scriptPackage) {
      const { kind, from, to } = scriptPackage
      const described = { ...scriptPackage, description: said.description ?? scriptPackage.description }
      if (keeps.length + undoes.length === 0) return described
      const isHandMade = kind === 'manual' && from !== ANY && to !== ANY
      const namesOf = (release: string) =>
        history.lineTo(release).flatMap((step) => history.stepScripts(step).map(({ name }) => name))
      const left = isHandMade ? namesOf(from).filter((name) => !namesOf(to).includes(name)) : []
      const odd = [...keeps, ...undoes].find(
        (name) => !left.includes(name) || (keeps.includes(name) && undoes.includes(name)),
      )
      if (odd !== undefined)
        throw usage(
          'unknown-script',
          `${reference.name} cannot be said to keep or undo ${odd}.`,
          `Name, once, scripts that a hand-made package leaves behind: ${listOf(left)}.`,
        )
      const merged = (old: string[] = [], added: string[], others: string[]) =>
        unique([...old.filter((name) => !others.includes(name)), ...added])
      const kept = merged(scriptPackage.keeps, keeps, undoes)
      // The first release of radix takes every such script as undone.
      return {
        ...described,
        format: kept.length > 0 ? SECOND_FORMAT : FORMAT,
        keeps: kept,
        undoes: merged(scriptPackage.undoes, undoes, keeps),
      }
    },
  })
}

export async function deletePackage(project: Project, reference: PackageReference, dialog: Dialog): Promise<void> {
  await editPackage(project, reference, dialog, {
    verb: 'Delete',
    changesScripts: true,
    async apply({ transition }) {
      if (transition.length > 0)
        await dialog.confirm(`Delete ${reference.name}?`, [
          `It holds ${listOf(transition.map((script) => script.name))}.`,
        ])
      return undefined
    },
  })
}
