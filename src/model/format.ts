import { refused } from './errors.js'

/** The version of every stored document, of the package and of the ledger. */
export const FORMAT = 1

export function assertKnownFormat(document: unknown, name: string): void {
  const format = typeof document === 'object' && document !== null && 'format' in document ? document.format : FORMAT
  if (typeof format === 'number' && format > FORMAT) {
    throw refused(
      'newer-format',
      `${name} has format ${format}, and this radix knows formats up to ${FORMAT}.`,
      'Install a newer radix.',
    )
  }
}

export function toJsonText(document: unknown): string {
  return `${JSON.stringify(document, null, 2)}\n`
}
