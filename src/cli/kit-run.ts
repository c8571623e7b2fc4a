import { combinedError } from '../customers/kit-batch.js'
import { buildKits, type KitRequest } from '../customers/kit-build.js'
import type { BuiltKit, PackagingOptions } from '../customers/kit-package.js'
import { previewKits } from '../customers/kit-preview.js'
import { describeTwin } from '../customers/twins.js'
import { localFolder } from '../machine/settings.js'
import type { Outcome } from './command.js'
import { announce, settingsOf, type Context } from './context.js'
import { rehearserOf, rehearserUnlessSkipped } from './rehearsal-options.js'
import { changeLines } from './render.js'
import { section } from './table.js'

export interface SigningFlags {
  out?: string
  key?: number
  'allow-unsigned'?: boolean
}

export function packagingOf(context: Context, flags: SigningFlags): PackagingOptions {
  const settings = settingsOf(context)
  // Opening the project first keeps a command in the wrong folder from making one for its zips.
  context.project()
  return {
    folder: flags.out ?? localFolder(settings, 'packages'),
    key: flags.key,
    allowUnsigned: flags['allow-unsigned'],
    dialog: context.dialog,
  }
}

export function describeKits(kits: readonly BuiltKit[]): string[] {
  return kits.flatMap(({ customer, kit, previous, package: file, signedBy, repeated }) => [
    `Kit ${kit} for ${customer}: ${previous === null ? 'an installation' : `an update from ${previous}`}${file === null ? '' : signedBy === null ? ', NOT SIGNED' : `, signed by ${signedBy}`}`,
    ...(repeated ? ['  It was built before, and nothing in it has changed.'] : []),
    ...(file === null ? [] : [`  ${file}`]),
  ])
}

export interface BuildFlags extends SigningFlags {
  release?: string
  scratch?: string
  param?: string[]
  'no-verify'?: boolean
  'no-package'?: boolean
  check?: boolean
  compatibility?: boolean
}

export async function runKitBuild(context: Context, orders: KitRequest['orders'], flags: BuildFlags): Promise<Outcome> {
  const project = context.project()
  const rehearser = rehearserUnlessSkipped(context, flags)
  const inspect = flags.compatibility
    ? (await import('../reports/compatibility.js')).compatibilityCheck(
        project,
        rehearser ?? rehearserOf(context, flags),
      )
    : undefined
  const request = {
    ...packagingOf(context, flags),
    orders,
    release: flags.release,
    rehearser,
    inspect,
    withoutPackages: flags['no-package'],
  }
  if (!flags.check) {
    const { kits, errors, twins, events } = await buildKits(project, request)
    await announce(context, events)
    const text = [...describeKits(kits), ...twins.filter(({ state }) => state !== 'blocked').map(describeTwin)]
    return { data: { kits, errors, twins }, text, error: combinedError(errors, orders.length) }
  }
  const { kits, errors } = await previewKits(project, request)
  const text = kits.flatMap(({ customer, kit, previous, warnings, files, scripts, restart, repeated }) => [
    `\nKit ${kit} for ${customer} would be ${previous === null ? 'an installation' : `an update from ${previous}`}.`,
    ...(repeated ? ['It was built before, and nothing in it has changed.'] : []),
    ...section('Warnings', warnings),
    ...section('Files', changeLines(files), 50),
    ...section(
      'Scripts',
      scripts.map(({ layer, phase, script }) => `${layer}  ${phase}  ${script}`),
      50,
    ),
    ...section('Needs a restart', restart),
  ])
  return { data: { kits, errors }, text, error: combinedError(errors, orders.length) }
}
