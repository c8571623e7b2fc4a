import fs from 'node:fs'
import path from 'node:path'
import { filesBelow } from '../../machine/disk.js'
import { decodeText } from '../../machine/text.js'
import { sha256 } from '../../model/digest.js'
import { failed, type RadixError } from '../../model/errors.js'
import type { Origin } from '../../model/script-package.js'
import { ENCODING_DIRECTIVE, scriptDecoding } from '../../scripts/script-text.js'

/** One script that the old tool would run. Its placeholders are marks until `Variables.finish`. */
export interface Migration {
  kind: 'upgrade' | 'repeatable' | 'pre' | 'post'
  /** The imported script is named after it. */
  stem: string
  /** Stays the same when the file is moved or renamed. The stem, unless stated. */
  identity?: string
  source: string
  /** Of the files that it is made from, by which a later import sees a change. */
  digest: string
  up: string
  down?: string
  origin?: Origin
  /** A script that sums up the history does its work too. */
  isCovered?: boolean
  /** radix has written it, for the migration after it. */
  isStandIn?: boolean
  /** It only tests the migration before it. */
  isVerify?: boolean
}

export const NO_TRANSACTION = '-- radix:no-transaction\n'

export function malformed(file: string, line: number, what: string): RadixError {
  return failed(
    'malformed-history',
    `${file}, line ${line}: ${what}. Nothing was imported.`,
    'Correct the file and run the command again.',
  ).with({ file, line })
}

/** The text of a script, which no longer is in the encoding that it may state. */
export function scriptText(bytes: Buffer, name: string, encoding?: string): string {
  const usual = scriptDecoding(name)
  return decodeText(bytes, encoding === undefined ? usual : { ...usual, declared: () => encoding })
    .replace(ENCODING_DIRECTIVE, '')
    .replace(/^(set\s+client_encoding\s*(?:=|to)\s*)'?[\w-]+'?/im, "$1'UTF8'")
}

/** Another tool's folder while it is read, and what there is to say of it. Files are named from that folder. */
export class Reading {
  /** Without the excluded ones. */
  readonly files: string[]
  readonly taken = new Set<string>()
  readonly skipped = new Map<string, string>()
  readonly warnings: string[] = []
  /** What radix cannot do as the old tool did. `reaches` are the files that it matters to, if not the one at fault. */
  readonly gaps: { file: string; line: number; what: string; reaches?: string[] }[] = []
  /** Where the old tool's settings put the product and its own ledger. */
  schema?: string
  ledger?: string
  private readonly contents = new Map<string, Buffer>()

  constructor(
    readonly folder: string,
    readonly isExcluded: (file: string) => boolean,
  ) {
    this.files = this.below('.')
  }

  /** The files in a folder, which may lie outside this one. */
  below(folder: string): string[] {
    const all = filesBelow(this.path(folder))
      .filter((file) => !/(^|\/)(\.git|node_modules)\//.test(file))
      .map((file) => path.posix.join(folder, file))
    for (const file of all.filter(this.isExcluded)) this.skipped.set(file, 'it is excluded')
    return all.filter((file) => !this.isExcluded(file))
  }

  path(file: string): string {
    return path.resolve(this.folder, file)
  }

  name(absolute: string): string {
    return path.relative(this.folder, absolute).split(path.sep).join('/') || '.'
  }

  has(file: string): boolean {
    return fs.statSync(this.path(file), { throwIfNoEntry: false })?.isFile() === true
  }

  hasFolder(folder: string): boolean {
    return fs.statSync(this.path(folder), { throwIfNoEntry: false })?.isDirectory() === true
  }

  /** This folder and those above it, as far as its repository goes, where a tool's settings may lie. */
  ancestors(): string[] {
    const found = ['.']
    for (let last = '.'; found.length < 7 && !fs.existsSync(this.path(`${last}/.git`));)
      found.push((last = path.posix.join(last, '..')))
    return found
  }

  bytes(file: string): Buffer {
    const bytes = this.contents.get(file) ?? fs.readFileSync(this.path(file))
    this.contents.set(file, bytes)
    return bytes
  }

  /** For looking at marks, which are ASCII, in a file of any encoding. */
  roughText(file: string): string {
    return this.bytes(file)
      .toString('latin1')
      .replace(/^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)|\0|\r/g, '')
  }

  script(file: string, encoding?: string): string {
    this.taken.add(file)
    return scriptText(this.bytes(file), file, encoding)
  }

  settings(file: string): string {
    this.taken.add(file)
    return decodeText(this.bytes(file), { name: file })
  }

  /** The same for a checkout with other line ends. */
  digest(...files: (string | undefined)[]): string {
    return sha256(files.map((file) => (file === undefined ? '' : this.roughText(file))).join('\0')).slice(0, 16)
  }

  gap(file: string, line: number, what: string): void {
    this.gaps.push({ file, line, what })
  }
}
