import { usage } from './errors.js'
import { isReleaseNumber } from './release-number.js'

export interface KitName {
  sequence: number
  release: string
  variant: number
}

export function tryKitName(text: string): KitName | undefined {
  const [, sequence, release = '', variant] = /^([1-9]\d{0,8})-([\d.]+)(?:v([1-9]\d{0,8}))?$/.exec(text) ?? []
  return isReleaseNumber(release) ? { sequence: Number(sequence), release, variant: Number(variant ?? 0) } : undefined
}

export function parseKitName(text: string): KitName {
  const name = tryKitName(text)
  if (name) return name
  throw usage(
    'bad-kit-name',
    `"${text}" is not a kit name.`,
    'Use N-RELEASE or N-RELEASEvVARIANT, such as 867-1.2.25v1.',
  )
}

export function compareKits(a: string, b: string): number {
  return parseKitName(a).sequence - parseKitName(b).sequence
}

/** The name of a customer's next kit of a release, given every name that the customer has had. */
export function nextKitName(used: readonly string[], release: string, sequence?: number): string {
  const names = used.map(parseKitName)
  const next = Math.max(0, ...names.map((name) => name.sequence)) + 1
  if (sequence !== undefined && sequence < next) {
    throw usage(
      'kit-number-taken',
      `Kit numbers only go up, and ${sequence} is below the next one.`,
      `Pass --number ${next} or higher.`,
    )
  }
  const variant = Math.max(-1, ...names.filter((name) => name.release === release).map((name) => name.variant)) + 1
  return `${sequence ?? next}-${release}${variant > 0 ? `v${variant}` : ''}`
}
