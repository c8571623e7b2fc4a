import { blobId } from '../model/digest.js'
import { RadixError } from '../model/errors.js'
import { basesOf } from '../model/layer-graph.js'
import { findCollision, pathFault, splitReference } from '../model/names.js'
import { compareReleases, offshootOrigin } from '../model/release-number.js'
import { compareFiles } from '../packages/layout.js'
import type { Catalog } from '../project/catalog.js'
import { committedFiles, withIds, type StoredFile } from '../project/file-tree.js'
import { layerOf, originalOf, providers } from '../project/overrides.js'
import { fileName, unitFolder, VENDOR_FILE, type Product } from '../project/product.js'
import type { Project } from '../project/project.js'
import { listReceivedKits } from '../project/received-records.js'
import { listReleases } from '../project/records.js'
import { collect } from '../machine/streams.js'
import { countLines, decodeText } from '../machine/text.js'
import type { Draft } from '../project/draft.js'
import { describeMark } from '../scripts/analyse.js'
import { planFrom } from '../scripts/version.js'
import type { RawFinding, RuleName } from './rules.js'

const at = (rule: RuleName, path: string, message: string, line = 1): RawFinding => ({
  rule,
  file: `layers/${path}`,
  line,
  message,
})

export async function unitFindings(product: Product): Promise<RawFinding[]> {
  const references = new Set(product.units.map((unit) => unit.reference))
  const findings: RawFinding[] = []
  for (const unit of product.units) {
    const reach = [unit.layer, ...basesOf(product.layers, unit.layer).map((layer) => layer.uri)]
    for (const needed of unit.dependsOn) {
      const isBeneath = reach.includes(splitReference(needed).layer)
      if (references.has(needed) && isBeneath) continue
      const path = `${unitFolder(unit)}/unit.json`
      const file = unit.files.find((candidate) => candidate.path === path)
      const text = file ? decodeText(await collect(file.open()), { name: path }) : ''
      const fault = references.has(needed) ? `is not in ${unit.layer} or a layer beneath it` : 'does not exist'
      findings.push(
        at(
          'unit-dependency',
          path,
          `${unit.reference} depends on ${needed}, which ${fault}.`,
          countLines(text, 0, Math.max(0, text.indexOf(needed))) + 1,
        ),
      )
    }
  }
  return findings
}

const KIND_FAULTS: Partial<Record<StoredFile['kind'], string>> = {
  link: 'is a link',
  submodule: 'is a submodule that is not checked out. Run "git submodule update --init --recursive"',
}

export function fileFindings(product: Product): RawFinding[] {
  return product.layers.flatMap((layer) => {
    const upgrades = new Set(layer.scripts.upgrade.map(fileName))
    const shipped = [...layer.units.flatMap((unit) => unit.files), ...Object.values(layer.scripts).flat()]
    const clash = findCollision(shipped.map((file) => file.path))
    const outsideForms = layer.units.flatMap((unit) =>
      unit.files.filter((file) => !/^(unit\.json$|bin\/|src\/|\.)/.test(file.path.slice(unitFolder(unit).length + 1))),
    )
    return [
      ...shipped.flatMap((file) => {
        const fault = KIND_FAULTS[file.kind] ?? pathFault(file.path)
        return fault === undefined
          ? []
          : at('undeliverable-file', file.path, `A package cannot hold this file: it ${fault}.`)
      }),
      ...(clash
        ? [at('undeliverable-file', clash[1], `It cannot lie beside layers/${clash[0]} on Windows or macOS.`)]
        : []),
      ...layer.strays
        .filter((file) => !/\/(imported\.json|accepted\.json|README[^/]*)$/i.test(file.path))
        .map((file) =>
          at(
            'stray-file',
            file.path,
            'This is neither in a unit nor a .sql file in a script folder, so it is never run or delivered.',
          ),
        ),
      ...outsideForms.map((file) => ({
        ...at('stray-file', file.path, "This is outside its unit's bin/ and src/, so it is not delivered."),
        level: 'info' as const,
      })),
      ...layer.scripts.downgrade
        .filter((file) => !upgrades.has(fileName(file)))
        .map((file) => at('orphan-downgrade', file.path, 'No upgrade script has this name.')),
    ]
  })
}

/** A pattern such as `*.sql` in some .gitignore would silently keep scripts out of a release. */
export async function ignoredScripts({ git }: Project): Promise<RawFinding[]> {
  const paths = await git.records([
    'ls-files',
    '-z',
    '--others',
    '--ignored',
    '--exclude-standard',
    '--',
    ':(glob)layers/*/db/*/*.sql',
  ])
  return paths
    .filter((path) => !fileName({ path }).startsWith('.'))
    .map((file) => ({
      rule: 'ignored-script',
      file,
      line: 1,
      message: 'git ignores this script, so it would not be released. Add it with "git add --force".',
    }))
}

export function markFindings({ marks }: Draft): RawFinding[] {
  return marks.map((mark) => ({ rule: 'marked-script', file: mark.file, line: mark.line, message: describeMark(mark) }))
}

export function historyFindings(draft: Draft, branch: string): RawFinding[] {
  const findings = draft.altered.map(({ file, how, release, isDowngrade }): RawFinding => {
    const late = `Its upgrade script was released in ${release}, so this version of it is not used. Record it with "radix script package add-downgrade".`
    const message = isDowngrade
      ? late
      : `This script was released in ${release}, and has been ${how}. Restore it, and put the change into a new script.`
    return { rule: isDowngrade ? 'late-downgrade' : 'changed-script', file, line: 1, message }
  })
  findings.push(...markFindings(draft))
  for (const { layer, transition } of offshootOrigin(branch) === undefined ? [] : draft.packages) {
    for (const { name } of transition.filter((script) => !script.downgrade)) {
      findings.push(
        at(
          'offshoot-downgrade',
          `${layer}/db/upgrade/${name}`,
          'This hotfix has no downgrade, so a database that gets it can rejoin the main line only if the same script is released there.',
        ),
      )
    }
  }
  for (const { uri, release } of draft.line[0]?.layers ?? []) {
    const now = draft.layers.find((layer) => layer.uri === uri)
    if (!now)
      findings.push(
        at(
          'removed-layer',
          uri,
          `The layer is in release ${draft.line[0]?.number ?? ''} and is gone now. Databases that have it keep it at ${release}.`,
        ),
      )
  }
  return findings
}

/** An installation, and an upgrade from the release before, must both have a plan. Offshoots should have one. */
export async function routeFindings(catalog: Catalog, draft: Draft): Promise<RawFinding[]> {
  const refusalOf = (start: Parameters<typeof planFrom>[0]) => {
    try {
      planFrom(start, draft)
      return []
    } catch (error) {
      if (error instanceof RadixError)
        return [`${error.message.replace(' Nothing was changed.', '')} ${error.hint}`.replace(/\s+/g, ' ')]
      throw error
    }
  }
  const [previous] = draft.line
  const number = draft.packages[0]?.to ?? ''
  const findings = [...refusalOf([]), ...(previous ? refusalOf(previous.layers) : [])].map((message) =>
    at('route-gap', '', message),
  )
  const onLine = new Set(draft.line.map((release) => release.number))
  // Older offshoots were reported when the release after theirs was made.
  const offshoots = (await listReleases(catalog)).filter(
    (release) =>
      offshootOrigin(release.branch) === previous?.number &&
      !onLine.has(release.number) &&
      compareReleases(release.number, number) < 0,
  )
  return [
    ...findings,
    ...offshoots.flatMap((release) => refusalOf(release.layers).map((message) => at('hotfix-route', '', message))),
  ]
}

const asKitFiles = (files: StoredFile[]) => new Map(files.map(({ path, id }) => [path, { id, executable: false }]))

export async function vendorFindings(project: Project, catalog: Catalog, product: Product): Promise<RawFinding[]> {
  const kits = await listReceivedKits(catalog)
  const findings: RawFinding[] = []
  for (const { uri, vendor, files } of product.layers) {
    const kit = kits.findLast((candidate) =>
      vendor
        ? candidate.product === vendor.product && candidate.name === vendor.kit
        : candidate.layers.some((layer) => layer.uri === uri),
    )
    if (!vendor && !kit) continue
    if (!vendor || kit?.layers.find((layer) => layer.uri === uri)?.release !== vendor.release) {
      findings.push(
        at(
          'vendor-edit',
          VENDOR_FILE,
          `${uri} is a vendor's layer, and this file does not name a loaded kit for it. Run "radix sync", or "radix kit develop KIT".`,
        ),
      )
      continue
    }
    const original = (await committedFiles(project, kit.commit)).filter((file) => layerOf(file) === uri)
    const [before, now] = [asKitFiles(original), await withIds(project, files)]
    // git's id of a working file is that of its cleaned content, and the vendor's files are stored uncleaned.
    for (const file of now.filter(({ path, id }) => id !== '' && (before.get(path)?.id ?? id) !== id)) {
      const id = blobId(await collect(file.open()))
      if (id === before.get(file.path)?.id) file.id = id
    }
    for (const [how, paths] of Object.entries(compareFiles(before, asKitFiles(now)))) {
      findings.push(
        ...paths.map((path) =>
          at(
            'vendor-edit',
            path,
            `This file of the vendor's read-only layer was ${how}. Restore it from kit ${kit.name}, and override it in a layer of your own.`,
          ),
        ),
      )
    }
  }
  return findings
}

export async function conflictFindings(project: Project, product: Product): Promise<RawFinding[]> {
  const recorded = Object.entries(product.vendor.overrides)
  const files = recorded.length > 0 ? providers(product) : new Map<string, never>()
  const findings: RawFinding[] = []
  for (const [path, base] of recorded) {
    const override = product.layers.flatMap((layer) => layer.files).find((file) => file.path === path)
    if (!override) continue
    const original = originalOf(product, files, override)
    const [own, current] = await withIds(project, original ? [override, original] : [override])
    if ((current?.id ?? null) === base || current?.id === own?.id) continue
    findings.push(
      at(
        'open-conflict',
        path,
        `The vendor's original has ${current ? 'changed' : 'gone'} since this override was made. See "radix layer conflicts".`,
      ),
    )
  }
  return findings
}
