import fs from 'node:fs'
import path from 'node:path'
import { filesBelow, requireFile } from '../machine/disk.js'
import { parseJson, validate } from '../machine/json.js'
import { failed } from '../model/errors.js'
import { NEWEST_FORMAT } from '../model/format.js'
import { upgradeLogSchema, type UpgradeLog } from '../model/upgrade-log.js'
import { clip } from '../model/wording.js'

const RESEND = 'Ask the customer for a new file from "radix log export".'
/** A row takes about 500 bytes, so this is well over 100,000 scripts. */
const LARGEST_LOG = 64 * 1024 * 1024
const LONGEST_TEXT = 5000
const MOST_NOTICES = 1000
const HEAD_BYTES = 4096

export function readLogFile(file: string): UpgradeLog {
  const { size } = fs.statSync(requireFile(file, 'log'))
  if (size > LARGEST_LOG)
    throw failed(
      'not-a-log',
      `${file} has ${Math.round(size / 2 ** 20)} MiB, and a log has at most ${LARGEST_LOG / 2 ** 20}.`,
      RESEND,
    )
  const document = parseJson(fs.readFileSync(file), file, RESEND, NEWEST_FORMAT)
  if ((document as { kind?: unknown } | null)?.kind !== 'radix-log')
    throw failed('not-a-log', `${file} is not a radix upgrade log.`, RESEND)
  // One item at a time, so that a list of many faults stops at its first.
  const { layers, entries, halfApplied, drift } = upgradeLogSchema.shape
  const items = {
    layers: layers.element,
    entries: entries.element,
    halfApplied: halfApplied.unwrap().element,
    drift: drift.unwrap().element,
  }
  for (const [name, schema] of Object.entries(items)) {
    const list = (document as Record<string, unknown>)[name]
    if (!Array.isArray(list)) continue
    for (const [index, item] of list.entries()) {
      const title = `Item ${index + 1} of "${name}" in ${file}`
      const notices = (item as { notices?: unknown } | null)?.notices
      if (Array.isArray(notices) && notices.length > MOST_NOTICES)
        throw failed('invalid-document', `${title} has more than ${MOST_NOTICES} notices.`, RESEND)
      validate(schema, item, title, RESEND)
    }
  }
  const log = validate(upgradeLogSchema, document, file, RESEND)
  for (const { error } of [...log.entries, ...(log.preflight?.findings ?? [])])
    if (error)
      for (const key of ['message', 'detail', 'hint', 'context'] as const) error[key] &&= clip(error[key], LONGEST_TEXT)
  return log
}

function looksLikeLog(file: string): boolean {
  if (!fs.statSync(file, { throwIfNoEntry: false })?.isFile()) return false
  const descriptor = fs.openSync(file, 'r')
  try {
    const head = Buffer.alloc(HEAD_BYTES)
    fs.readSync(descriptor, head)
    return /"kind":\s*"radix-log"/.test(head.toString('latin1').replaceAll('\0', ''))
  } finally {
    fs.closeSync(descriptor)
  }
}

/** In a folder, files that are not logs are passed over; a file that is named must be one. */
export function findLogFiles(paths: readonly string[]): { files: string[]; skipped: string[] } {
  const found = { files: [] as string[], skipped: [] as string[] }
  for (const given of paths) {
    if (!fs.statSync(given, { throwIfNoEntry: false })?.isDirectory()) found.files.push(given)
    else
      for (const file of filesBelow(given).map((name) => path.join(given, name)))
        (looksLikeLog(file) ? found.files : found.skipped).push(file)
  }
  return found
}
