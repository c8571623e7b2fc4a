import * as z from 'zod'
import { checksumField, idField, parameterNameField, pathField, releaseField, uriField } from './fields.js'
import { ANY } from './release-number.js'

/** A statement that PostgreSQL refuses inside a transaction, with what it takes to recover from its interruption. */
const outsideSchema = z.object({
  /** Counts the script's statements from 0. */
  statement: z.int().nonnegative(),
  kind: z.enum(['create-index', 'drop-index', 'reindex', 'detach', 'repeatable', 'routine', 'opaque']),
  /** Quoted, as `to_regclass` takes it. */
  relation: z.string().optional(),
  index: z.string().optional(),
})

export const MARKED_STEPWISE = 'it is marked radix:no-transaction'

const analysedSchema = z.object({
  name: pathField.refine((name) => !name.includes('/'), 'expected a file name'),
  checksum: checksumField,
  size: z.int().nonnegative(),
  /** Why the script cannot run in one transaction. */
  stepwise: z.string().optional(),
  outside: z.array(outsideSchema).optional(),
  /** The procedures it calls; whether they commit is known only to the database. */
  calls: z.array(z.object({ statement: z.int().nonnegative(), procedure: z.string() })).optional(),
  /** Why running applications must restart; absent for a hot script. */
  restart: z.array(z.string()).optional(),
  parameters: z.array(parameterNameField).optional(),
  /** Those of them that it takes as `${name}`. */
  placeholders: z.array(parameterNameField).optional(),
})

/** How the ledger of the tool that a script was imported from knows it. */
export const originSchema = z.object({
  tool: z.string(),
  version: z.string(),
  /** As that tool computes it, of the file as it was. */
  checksum: z.string().optional(),
  /** It builds at once what the migrations up to its version built one by one. */
  sumsUp: z.boolean().optional(),
})
export type Origin = z.infer<typeof originSchema>

const scriptSchema = analysedSchema.extend({
  downgrade: analysedSchema.optional(),
  origin: originSchema.optional(),
  /** An earlier script of its package that does its work too. It runs only where that one was adopted, and not run. */
  coveredBy: z.string().optional(),
})
const endField = z.union([releaseField, z.literal(ANY)])

/** One script that does what the first `steps` of an installation do. `key` tells those from any others. */
const squashSchema = z.object({ steps: z.int().positive(), key: checksumField, script: analysedSchema })

const scriptPackageSchema = z.object({
  format: z.number(),
  layer: uriField,
  from: endField,
  to: endField,
  kind: z.enum(['release', 'manual']),
  description: z.string().optional(),
  /** The release of each base layer, direct or not, that the transition was built against. */
  bases: z.record(uriField, releaseField),
  /** For a layer's first package: where its bases were one release earlier. */
  basesBefore: z.record(uriField, releaseField).optional(),
  pre: z.array(scriptSchema),
  transition: z.array(scriptSchema),
  /** All that the release has, changed or not, in their order. Absent where there are none. */
  repeatable: z.array(scriptSchema).optional(),
  post: z.array(scriptSchema),
  checks: z.array(scriptSchema),
  /** Queries for a preflight. A radix that passes over them has no preflight. */
  preflight: z.array(scriptSchema).optional(),
  /** For a hand-made package: which scripts of the release that it leaves stay in effect, and which it takes back. */
  keeps: z.array(z.string()).optional(),
  undoes: z.array(z.string()).optional(),
  /** Installs the layer with its bases, as they are at this release. A radix that passes over it runs the scripts. */
  squash: squashSchema.optional(),
})

/** What becomes of a script that had run in part when it failed. */
export const HALF_RUN = ['resume', 'restart'] as const
export type HalfRun = (typeof HALF_RUN)[number]

/** A correction of a released script. Packages keep the original; fixes are laid over them when they are read. */
const fixSchema = z.object({
  format: z.number(),
  id: idField,
  layer: uriField,
  problem: idField,
  createdAt: z.string(),
  /** The checksums of the earlier versions, the original first. */
  replaces: z.array(checksumField).min(1),
  script: analysedSchema,
  repair: analysedSchema.optional(),
  /** Undoes this version of the script, where the original's downgrade would not. */
  downgrade: analysedSchema.optional(),
  halfRun: z.enum(HALF_RUN).optional(),
  /** What went wrong, by which the same failure is known on another database. `statement` is a checksum. */
  failure: z.object({ sqlstate: z.string().optional(), statement: z.string() }).optional(),
  /** The ledger's id of the database in which a preflight found the problem. There the repair waits for no failure. */
  foreseenIn: idField.optional(),
  /** Whose problem it is. A repair is for them alone, unless it is for all. */
  customers: z.array(uriField).optional(),
  forAll: z.boolean().optional(),
})

export const scriptIndexSchema = z.object({
  format: z.number(),
  packages: z.array(scriptPackageSchema),
  fixes: z.array(fixSchema),
})

export type OutsideStatement = z.infer<typeof outsideSchema>
export type Fix = z.infer<typeof fixSchema>
export type Script = z.infer<typeof scriptSchema> & {
  /** Earlier versions that count as this script where they have already run. */
  replaces?: string[]
  /** The fixes of this script, the one in force first. */
  fixes?: Fix[]
  /** The downgrades that fixes gave to their own versions, by the checksum of the version. */
  downgrades?: Record<string, Script>
}

export const PACKAGE_FOLDERS = ['pre', 'transition', 'repeatable', 'post', 'checks', 'preflight'] as const
export type PackageFolder = (typeof PACKAGE_FOLDERS)[number]
export type ScriptPackage = Omit<z.infer<typeof scriptPackageSchema>, PackageFolder> &
  Record<Exclude<PackageFolder, 'repeatable' | 'preflight'>, Script[]> & { repeatable?: Script[]; preflight?: Script[] }

/** One layer's script packages and fixes, as they are stored. */
export interface ScriptIndex {
  format: number
  packages: ScriptPackage[]
  fixes: Fix[]
}

/** Script text as UTF-8 with LF line ends. Can be opened any number of times. */
export type Content = () => AsyncIterable<Buffer>

export function packageName(ends: { from: string; to: string }): string {
  return `${ends.from}-${ends.to}`
}

export function accepts(script: Script, checksum: string): boolean {
  return script.checksum === checksum || (script.replaces?.includes(checksum) ?? false)
}

/** What undoes the version of a script that ran. */
export function downgradeOf(script: Script, ran: string): Script | undefined {
  return script.downgrades?.[ran] ?? script.downgrade
}

export const SQUASH_SCRIPT = 'squash/squash.sql'

/** Every script of a package with its path in the package's folder. */
export function packageFiles(scriptPackage: ScriptPackage): { path: string; script: Script }[] {
  const files = PACKAGE_FOLDERS.flatMap((folder) =>
    (scriptPackage[folder] ?? []).map((script) => ({ path: `${folder}/${script.name}`, script })),
  )
  for (const { name, downgrade } of scriptPackage.transition) {
    if (downgrade) files.push({ path: `downgrade/${name}`, script: downgrade })
  }
  const { squash } = scriptPackage
  return squash ? [...files, { path: SQUASH_SCRIPT, script: squash.script }] : files
}

export function fixFiles(fix: Fix): { path: string; script: Script }[] {
  return [
    { path: 'script.sql', script: fix.script },
    ...(fix.repair ? [{ path: 'repair.sql', script: fix.repair }] : []),
    ...(fix.downgrade ? [{ path: 'downgrade.sql', script: fix.downgrade }] : []),
  ]
}

/** Every script of a layer with its path in the layer's folder. */
export function indexFiles(index: Pick<ScriptIndex, 'packages' | 'fixes'>): { path: string; script: Script }[] {
  const within = (folder: string) => (file: { path: string; script: Script }) => ({
    ...file,
    path: `${folder}/${file.path}`,
  })
  return [
    ...index.packages.flatMap((scriptPackage) => packageFiles(scriptPackage).map(within(packageName(scriptPackage)))),
    ...index.fixes.flatMap((fix) => fixFiles(fix).map(within(`Fixes/${fix.id}`))),
  ]
}
