import path from 'node:path'
import { versionOf, type Tool } from '../../scripts/tool-versions.js'

/** Migrations that are written in a programming language, and the SQL that takes their place. */

export const CODE =
  /(^|\/)([VB]?\d[^/]*|R__[^/]*)(?<!_test)\.(java|kt|scala|groovy|class|go|rs|py|rb|js|ts|sh|ps1|fizz)$/

/** The version alone does not tell: a Java class can state another than its file's name has. */
function likeness(tool: Tool, name: string): string {
  const stem = path.posix.basename(name).replace(/(\.[a-z][a-z\d]*)+$/i, '')
  return `${versionOf(tool, stem)} ${stem.replace(/\P{L}/gu, '')}`.toLowerCase()
}

/** `stems` are those of the old tool's SQL migrations, and `upgrades` the names of the layer's scripts. */
export function notRewritten(
  tool: Tool,
  files: readonly string[],
  { stems = [], upgrades = [] }: { stems?: readonly string[]; upgrades?: readonly string[] },
): string[] {
  const names = [...stems, ...upgrades.map((name) => name.replace(/^\d+[a-z]*_/, ''))]
  const inSql = new Set(names.map((name) => likeness(tool, name)))
  return files.filter((file) => !inSql.has(likeness(tool, file)))
}
