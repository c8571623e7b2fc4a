import { decodeText } from '../machine/text.js'
import { RadixError } from '../model/errors.js'

/** Gives a file by its path below `layers/`, or nothing if that side does not hold it. */
export type OpenFile = (path: string) => AsyncIterable<Buffer> | undefined

export interface Text {
  /** With LF line ends. */
  text: string
  encoding: string
  lineEnds: 'LF' | 'CRLF'
}

/** `unread` completes "The file …". */
export type Content = Text | { unread: string }

export const UNKNOWN_ENCODING = 'an unknown encoding'
const MOST_MEGABYTES = 8

const xmlEncoding = (head: string) => /^<\?xml[^>]*\sencoding\s*=\s*["'](?!utf-?16)([\w.-]+)/i.exec(head)?.[1]

function encodingOf(raw: string): string {
  if (raw.includes('\0')) return raw.startsWith('\xfe\xff') || raw.startsWith('\0') ? 'UTF-16BE' : 'UTF-16LE'
  return raw.startsWith('\xef\xbb\xbf') ? 'UTF-8 with a byte-order mark' : (xmlEncoding(raw)?.toUpperCase() ?? 'UTF-8')
}

export function contentOf(bytes: Buffer): Content {
  const raw = bytes.toString('latin1')
  const lineEnds = /\r\0?\n/.test(raw) ? 'CRLF' : 'LF'
  try {
    const text = decodeText(bytes, { name: '', declared: xmlEncoding })
    // Small numbers in a binary file can pass for UTF-16.
    if (raw.includes('\0') && /[^\P{Cc}\s]/u.test(text)) return { unread: 'is binary' }
    return { text, encoding: encodingOf(raw), lineEnds }
  } catch (error) {
    if (!(error instanceof RadixError)) throw error
  }
  if (/[^\P{Cc}\s\x80-\x9f]/u.test(raw)) return { unread: 'is binary' }
  const text = raw.replaceAll('\r\n', '\n').replace(/[\x80-\xff]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16)}`)
  return { text, encoding: UNKNOWN_ENCODING, lineEnds }
}

export async function readContent(open: OpenFile, path: string): Promise<Content> {
  const parts: Buffer[] = []
  let size = 0
  try {
    const chunks = open(path)
    if (!chunks) return { unread: 'is not in the update package, which holds only what changed' }
    for await (const chunk of chunks) {
      size += chunk.length
      if (size > MOST_MEGABYTES * 1e6) return { unread: `is larger than ${MOST_MEGABYTES} MB` }
      parts.push(chunk)
    }
  } catch (error) {
    if (error instanceof RadixError && error.code === 'lfs-pointer') return { unread: 'is a Git LFS pointer' }
    throw error
  }
  return contentOf(Buffer.concat(parts))
}
