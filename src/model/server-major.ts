import { usage } from './errors.js'

/** Also that of the embedded server. */
export const NEWEST_MAJOR = 19

/** An empty text takes the setting back. */
export function parseMajor(text: string): number | undefined {
  if (text === '') return undefined
  if (/^1[4-9]$/.test(text)) return Number(text)
  throw usage(
    'bad-major',
    `"${text}" is not a major version of PostgreSQL that radix supports.`,
    'Give one of 14 to 19.',
  )
}
