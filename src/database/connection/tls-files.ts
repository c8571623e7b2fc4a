import { createPrivateKey } from 'node:crypto'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { failed } from '../../model/errors.js'
import { listIfPresent, readIfPresent } from '../../machine/disk.js'
import { nameOf, type Keywords } from './keywords.js'
import { windowsFolder } from './password-file.js'

/** Where Debian, Red Hat, SUSE, and Alpine or macOS keep OpenSSL's trusted roots. */
const SYSTEM_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
]

function usualFile(name: string): string {
  return path.join(windowsFolder() ?? path.join(os.homedir(), '.postgresql'), name)
}

/** OpenSSL looks in a folder only at the names that `openssl rehash` gives. */
function readHashed(folder: string, ending: RegExp): Buffer[] {
  return listIfPresent(folder)
    .filter((name) => /^[0-9a-f]{8}\./.test(name) && ending.test(name))
    .flatMap((name) => readIfPresent(path.join(folder, name)) ?? [])
}

/** Undefined where the system keeps its roots in no file. Those that come with Node.js then stand in. */
function systemRoots(): Buffer[] | undefined {
  const { SSL_CERT_FILE: file, SSL_CERT_DIR: folders, NODE_EXTRA_CA_CERTS: extra } = process.env
  const bundle = file || SYSTEM_BUNDLES.find((usual) => fs.existsSync(usual))
  if (!bundle && !folders) return undefined
  return [
    ...[bundle, extra].flatMap((name) => (name ? (readIfPresent(name) ?? []) : [])),
    ...(folders || '/etc/ssl/certs').split(path.delimiter).flatMap((folder) => readHashed(folder, /\.\d+$/)),
  ]
}

/** libpq goes on without a file that it cannot find, so a typing mistake would switch a check off. */
function readStated(keyword: 'sslrootcert' | 'sslcrl', file: string): Buffer {
  const content = readIfPresent(file)
  if (content) return content
  throw failed('tls', `${nameOf(keyword)} names ${file}, which does not exist.`, 'Correct the path, or leave it out.')
}

function revocationLists({ sslcrl, sslcrldir }: Keywords): string[] {
  // Node reads only the first list of a text.
  const listsIn = (files: (Buffer | undefined)[]) =>
    files.join('\n').match(/-----BEGIN X509 CRL-----[^-]*-----END X509 CRL-----/g) ?? []
  if (!sslcrl && !sslcrldir) return listsIn([readIfPresent(usualFile('root.crl'))])
  const lists = listsIn([
    ...(sslcrl ? [readStated('sslcrl', sslcrl)] : []),
    ...(sslcrldir ? readHashed(sslcrldir, /\.r\d+$/) : []),
  ])
  if (lists.length > 0) return lists
  throw failed(
    'tls',
    `${nameOf(sslcrl ? 'sslcrl' : 'sslcrldir')} names ${sslcrl ?? sslcrldir ?? ''}, which holds no revocation list.`,
    'Give the lists as PEM, and prepare a folder of them with "openssl rehash".',
  )
}

/** What the server's certificate is checked against. As in libpq, a root that is there is used in every mode. */
export function trustOf(keywords: Keywords): { ca?: Buffer[]; crl: string[] } | undefined {
  const { sslrootcert, sslmode = '' } = keywords
  if (sslrootcert === 'system')
    return { ca: systemRoots(), crl: (keywords.sslcrl ?? keywords.sslcrldir) ? revocationLists(keywords) : [] }
  const root = sslrootcert ? readStated('sslrootcert', sslrootcert) : readIfPresent(usualFile('root.crt'))
  if (root) return { ca: [root], crl: revocationLists(keywords) }
  if (!sslmode.startsWith('verify')) return undefined
  throw failed(
    'tls',
    `sslmode=${sslmode} needs a root certificate, and there is none.`,
    'Name it with sslrootcert=FILE or PGSSLROOTCERT, or use sslrootcert=system.',
  )
}

function readKey(file: string, passphrase: string | undefined): string {
  const fault = (what: string) => new Error(`the key of the client certificate, ${nameOf('sslkey')} ${file}, ${what}`)
  const stats = fs.statSync(file, { throwIfNoEntry: false })
  if (!stats?.isFile()) throw fault('is not a file')
  // A key that root owns may be shared with a group.
  if (process.platform !== 'win32' && (stats.mode & (stats.uid === 0 ? 0o037 : 0o077)) !== 0)
    throw fault('is open to others: run "chmod 600" on it')
  const key = fs.readFileSync(file)
  for (const type of [undefined, 'pkcs8', 'pkcs1', 'sec1'] as const) {
    try {
      const read = createPrivateKey({ key, passphrase, type, format: type ? 'der' : 'pem' })
      return read.export({ type: 'pkcs8', format: 'pem' }).toString()
    } catch {
      // It may be in the next form.
    }
  }
  throw fault('is no key in PEM or DER, or needs another sslpassword')
}

/** The client's certificate, if it has one to send. */
export function identityOf(keywords: Keywords): { cert: Buffer; key: string } | undefined {
  if (keywords.sslcertmode === 'disable') return undefined
  const cert = readIfPresent(keywords.sslcert ?? usualFile('postgresql.crt'))
  return cert && { cert, key: readKey(keywords.sslkey ?? usualFile('postgresql.key'), keywords.sslpassword) }
}
