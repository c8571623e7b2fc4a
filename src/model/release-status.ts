import { refused } from './errors.js'

export const STATUSES = ['new', 'test', 'urgent', 'production', 'invalid', 'expired'] as const
export type Status = (typeof STATUSES)[number]

const TRANSITIONS: Record<Status, Status[]> = {
  new: ['test', 'urgent', 'invalid', 'expired'],
  test: ['production', 'urgent', 'invalid', 'expired'],
  urgent: ['test', 'production', 'invalid', 'expired'],
  production: ['invalid', 'expired'],
  invalid: [],
  expired: [],
}

export interface StatusChange {
  status: Status
  at: string
  by: string
  reason?: string
}

export interface StatusDocument {
  format: number
  status: Status
  history: StatusChange[]
}

export function statusTitle(status: Status): string {
  return status.charAt(0).toUpperCase() + status.slice(1)
}

export function assertTransition(subject: string, from: Status, to: Status): void {
  const allowed = TRANSITIONS[from]
  if (allowed.includes(to)) return
  throw refused(
    'status-transition',
    `${subject} is ${statusTitle(from)} and cannot become ${statusTitle(to)}.`,
    allowed.length > 0
      ? `From ${from} it can go to: ${allowed.join(', ')}.`
      : `${statusTitle(from)} is final: use a later version.`,
  )
}

export function isWithdrawn(status: Status): boolean {
  return status === 'invalid' || status === 'expired'
}

export function assertUsable(subject: string, status: Status): void {
  if (!isWithdrawn(status)) return
  throw refused(
    'withdrawn',
    `${subject} is ${statusTitle(status)}, so it cannot be delivered or put into operation.`,
    'Use another version. A database that is already on this one can be upgraded to a later one.',
  )
}
