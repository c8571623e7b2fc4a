import { compareText } from '../model/collections.js'
import { compareNames } from '../model/names.js'

export const TOOLS = [
  'flyway',
  'diesel',
  'prisma',
  'golang-migrate',
  'dbmate',
  'goose',
  'drizzle',
  'sqlx',
  'sqitch',
  'folders',
  'plain',
] as const
export type Tool = (typeof TOOLS)[number]

const leadingNumber = (text: string) => /^\d+/.exec(text)?.[0].replace(/^0+(?=\d)/, '') ?? ''

/** To Flyway, `01_2.0` and `1.2` are one version. */
function flywayVersion(stem: string): string {
  if (stem.startsWith('R__')) return stem.slice(3).replaceAll('_', ' ')
  return (stem.slice(1).split('__')[0] ?? '')
    .split(/[._]/)
    .map(leadingNumber)
    .join('.')
    .replace(/(\.0)+$/, '')
}

/**
 * A tool's own version of the migration with this name, as its ledger holds it. Drizzle's versions are in its journal,
 * and those of Sqitch's reworked changes in its plan: their names alone do not tell.
 */
export function versionOf(tool: Tool, stem: string): string {
  switch (tool) {
    case 'flyway':
      return flywayVersion(stem)
    case 'diesel':
      return (stem.split('_')[0] ?? '').replaceAll('-', '')
    case 'prisma':
    case 'drizzle':
    case 'sqitch':
      return stem
    case 'golang-migrate':
    case 'dbmate':
    case 'goose':
    case 'sqlx':
      return leadingNumber(stem)
    case 'folders':
    case 'plain':
      return (/\d+([.-]\d+)*/.exec(stem)?.[0] ?? '').split(/[.-]/).map(leadingNumber).join('.')
  }
}

/** Diesel compares its versions as text, which is how its two date formats interleave. Sqitch's have no order. */
export function compareVersions(tool: Tool, a: string, b: string): number {
  return tool === 'diesel' || tool === 'prisma' ? compareText(a, b) : compareNames(a, b)
}
