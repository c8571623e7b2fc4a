import { compareText } from './collections.js'
import { usage } from './errors.js'

export const URI_PATTERN = /^(?!.*\.lock$)(?=.{1,120}$)[A-Za-z0-9][A-Za-z0-9_-]*(\.[A-Za-z0-9_-]+)*$/
export const LANGUAGE_PATTERN = /^[a-z]{2,3}(-[A-Za-z0-9]{2,8})*$/
export const PARAMETER_PATTERN = /^[A-Za-z_][A-Za-z0-9_]*$/

export function parseUri(text: string, of: 'layer' | 'customer'): string {
  if (URI_PATTERN.test(text) && pathFault(text) === undefined) return text
  throw usage(
    'bad-name',
    `"${text}" is not a valid ${of} URI.`,
    'Use letters, digits, "-" and "_" in parts joined by single dots, starting with a letter or digit, such as com.acme.core.',
  )
}

export function parseLanguage(text: string): string {
  if (LANGUAGE_PATTERN.test(text)) return text
  throw usage('bad-name', `"${text}" is not a language code.`, 'Use a code such as en, de or pt-BR.')
}

/** A unit's path within its layer, such as `ledger/accounts`. */
export function parseUnitPath(text: string): string {
  const valid = (part: string) => /^[\p{L}\p{N}_][\p{L}\p{N}_.-]*$/u.test(part) && !part.includes('..')
  if (text.split('/').every(valid) && pathFault(text) === undefined) return text
  throw usage(
    'bad-name',
    `"${text}" is not a valid unit name.`,
    'Use letters, digits, ".", "-" and "_", with "/" between segments, such as ledger/accounts. No part may start with "-" or ".", or hold "..".',
  )
}

/** Splits `LAYER[/PATH]`. */
export function splitReference(reference: string): { layer: string; path: string } {
  const [layer = '', ...rest] = reference.split('/')
  return { layer, path: rest.join('/') }
}

/** Why a relative path is unsafe to write on Linux, macOS or Windows; undefined for a safe one. */
export function pathFault(path: string): string | undefined {
  if (path.startsWith('/') || /^[A-Za-z]:/.test(path)) return 'is an absolute path'
  if (/[\p{Cc}\\:]/u.test(path)) return 'holds a backslash, a colon or a control character'
  if (path.length > 1024) return 'is longer than 1024 characters'
  for (const part of path.split('/')) {
    if (part === '..') return 'leaves its folder'
    if (part === '' || part === '.') return 'has an empty part'
    if (/^(\.git|git~1)$/i.test(part.replace(/\p{Cf}/gu, ''))) return 'is inside a .git folder'
    if (/[. ]$/.test(part)) return 'has a part that ends in a dot or a space'
    if (/^(con|prn|aux|nul|com\d|lpt\d)$/i.test(part)) return 'has a part that Windows reserves'
  }
  return undefined
}

/** The first two paths that cannot lie side by side on a file system that ignores case. */
export function findCollision(paths: Iterable<string>): [string, string] | undefined {
  const seen = new Map<string, { spelling: string; isFile: boolean }>()
  for (const path of paths) {
    for (let end = path.length; end > 0; end = path.lastIndexOf('/', end - 1)) {
      const spelling = path.slice(0, end)
      const isFile = end === path.length
      const key = spelling.normalize('NFC').toLowerCase()
      const other = seen.get(key)
      if (other && (isFile || other.isFile || other.spelling !== spelling)) return [other.spelling, path]
      if (other) break
      seen.set(key, { spelling, isFile })
    }
  }
  return undefined
}

/** The order of scripts: by name, with runs of digits compared as numbers of any length. */
export function compareNames(a: string, b: string): number {
  const left = a.match(/\d+|\D/g) ?? []
  const right = b.match(/\d+|\D/g) ?? []
  for (const [index, part] of left.entries()) {
    const other = right[index]
    if (other === undefined) return 1
    if (part === other) continue
    if (!/^\d/.test(part) || !/^\d/.test(other)) return compareText(part, other)
    if (BigInt(part) !== BigInt(other)) return BigInt(part) < BigInt(other) ? -1 : 1
  }
  return left.length < right.length ? -1 : compareText(a, b)
}

/** For a regular expression that is to find a text as it is. */
export function literalPattern(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
}

/** Whether text matches a pattern in which `*` stands for anything. */
export function matchesPattern(text: string, pattern: string): boolean {
  const parts = pattern.split('*').map(literalPattern)
  return new RegExp(`^${parts.join('.*')}$`, 's').test(text)
}
