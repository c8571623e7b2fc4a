import { refused } from './errors.js'

/** The format of whatever every release of radix reads rightly. */
export const FORMAT = 1
/** For a package, script package, fix or ledger that the first release would get wrong, so that it refuses. */
export const SECOND_FORMAT = 2
/** For what a release that knows the second format would get wrong too. */
export const THIRD_FORMAT = 3
export const NEWEST_FORMAT = THIRD_FORMAT

export function assertKnownFormat(document: unknown, name: string, newest = FORMAT): void {
  const format = typeof document === 'object' && document !== null && 'format' in document ? document.format : FORMAT
  if (typeof format === 'number' && format > newest) {
    throw refused(
      'newer-format',
      `${name} has format ${format}, and this radix knows formats up to ${newest}.`,
      'Install a newer radix.',
    )
  }
}

export function toJsonText(document: unknown): string {
  return `${JSON.stringify(document, null, 2)}\n`
}
