import { usage } from './errors.js'

/** Where a layer is before its first release. */
export const NOTHING = '0'
/** The open end of a hand-made script package. */
export const ANY = 'x'
/** The unreleased state of the working tree, later than every release. */
export const WORKING = 'working'

export const RELEASE_PATTERN = /^(0|[1-9]\d{0,14})(\.(0|[1-9]\d{0,14})){0,19}$/

export function isReleaseNumber(text: string): boolean {
  return RELEASE_PATTERN.test(text) && compareReleases(text, NOTHING) > 0
}

export function parseReleaseNumber(text: string): string {
  if (isReleaseNumber(text)) return text
  throw usage(
    'bad-release-number',
    `"${text}" is not a release number.`,
    'Use numbers without leading zeros, joined by dots, such as 1.22.3.',
  )
}

export function compareReleases(a: string, b: string): number {
  if (a === b) return 0
  if (a === WORKING || b === WORKING) return a === WORKING ? 1 : -1
  const left = a.split('.')
  const right = b.split('.')
  for (let index = 0; index < Math.max(left.length, right.length); index++) {
    const order = Number(left[index] ?? 0) - Number(right[index] ?? 0)
    if (order !== 0) return Math.sign(order)
  }
  return 0
}

export function incrementRelease(number: string): string {
  return number.replace(/\d+$/, (last) => String(Number(last) + 1))
}

/** `1.22.3` for `1.22.3.1`. */
export function withoutLastPart(number: string): string {
  return number.split('.').slice(0, -1).join('.')
}

export function offshootBranch(release: string): string {
  return `offshoot/${release}`
}

/** The release that an offshoot branch starts from, or undefined for any other branch. */
export function offshootOrigin(branch: string): string | undefined {
  const origin = /^offshoot\/(.+)$/.exec(branch)?.[1]
  return origin !== undefined && isReleaseNumber(origin) ? origin : undefined
}
