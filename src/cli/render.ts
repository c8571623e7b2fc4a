import { describeFinding, type Finding } from '../model/finding.js'
import type { Notes } from '../model/notes.js'
import { statusTitle, type Status, type StatusChange } from '../model/release-status.js'
import type { LogEntry } from '../model/upgrade-log.js'
import { count, duration, oneLine } from '../model/wording.js'
import type { KeySummary } from '../packages/keys.js'
import type { Cascade } from '../releases/archive.js'
import type { Outcome } from './command.js'
import { fields, section, table } from './table.js'

/** The ways of showing things that more than one command shows. */

export function when(time: string | null | undefined): string | undefined {
  return time?.slice(0, 19).replace('T', ' ')
}

export function findingLines(findings: readonly Finding[]): string[] {
  const amount = (level: Finding['level']) => findings.filter((finding) => finding.level === level).length
  return [
    ...findings.map(describeFinding),
    `${count(amount('error'), 'error')}, ${count(amount('warning'), 'warning')}, ${amount('info')} for information.`,
  ]
}

export function statusLines(title: string, { status, history }: { status: Status; history: StatusChange[] }): string[] {
  return [
    `${title} is ${statusTitle(status)}.`,
    '',
    ...table(
      history,
      {
        Status: (change) => statusTitle(change.status),
        When: (change) => when(change.at),
        By: (change) => change.by,
        Reason: (change) => change.reason,
      },
      '',
    ),
  ]
}

export function keyLines({ alias, product, subject, fingerprint, expires }: KeySummary): string[] {
  return fields({
    Key: alias ?? undefined,
    Product: product,
    Subject: subject,
    'SHA-256': fingerprint,
    Expires: expires.slice(0, 10),
  }).map((line) => `  ${line}`)
}

export function entryLines(entries: readonly LogEntry[]): string[] {
  const remark = ({ problem, error, notices }: LogEntry) =>
    error ? `${problem ?? ''}: ${error.message}` : notices?.join(' | ')
  return table(
    entries,
    {
      When: (entry) => when(entry.startedAt),
      Layer: (entry) => entry.layer,
      Step: ({ from, to }) => `${from} → ${to}`,
      Phase: (entry) => entry.phase,
      Script: (entry) => entry.script,
      Outcome: (entry) => entry.outcome,
      Time: (entry) => duration(entry.durationMs),
      Remark: (entry) => oneLine(remark(entry) ?? ''),
    },
    'The log is empty.',
  )
}

export function cascadeOutcome(cascade: Cascade, verb: string): Outcome {
  const { releases, kits, scripts, warnings } = cascade
  return {
    data: cascade,
    text: [
      `${verb} ${count(releases.length, 'release')}: ${releases.join(', ')}`,
      ...section('Kits', kits, 50),
      ...section('Script packages', scripts, 50),
      ...section('Warnings', warnings),
    ],
  }
}

export function savedNotes(notes: Notes): Outcome {
  return {
    data: { notes: [notes] },
    text: `${notes.layer} ${notes.release} (${notes.language}) has ${count(notes.entries.length, 'note')}.`,
  }
}

export function changeLines(lists: Record<string, string[]> | null): string[] {
  return Object.entries(lists ?? {}).flatMap(([how, names]) => names.map((name) => `${how.padEnd(7)}  ${name}`))
}
