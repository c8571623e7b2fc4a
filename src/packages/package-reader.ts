import { verify, X509Certificate } from 'node:crypto'
import * as z from 'zod'
import { parseJson, validate } from '../machine/json.js'
import { collect, once } from '../machine/streams.js'
import { sha256 } from '../model/digest.js'
import { difference, failed, refused } from '../model/errors.js'
import { checksumField } from '../model/fields.js'
import { withFixes } from '../model/fixes.js'
import { NEWEST_FORMAT } from '../model/format.js'
import { parseKitName } from '../model/kit-name.js'
import { sortLayers } from '../model/layer-graph.js'
import { splitReference } from '../model/names.js'
import { indexFiles, scriptIndexSchema, type ScriptIndex } from '../model/script-package.js'
import { storedSnapshotSchema, type Snapshot } from '../model/snapshot.js'
import { fromStored } from '../schema/stored.js'
import { listOf } from '../model/wording.js'
import { missingText, type History } from '../scripts/history.js'
import type { Endorsement } from './keystore.js'
import { descriptionSchema, ENTRY, LIMITS, SEAL, type Description } from './layout.js'
import { tampered, ZipReader } from './zip-reader.js'

/** A package whose every byte matches its manifest, and whose signature, if it has one, matches too. Valid is not yet trusted. */
export interface ValidPackage {
  file: string
  description: Description
  signer?: X509Certificate
  endorsements: Endorsement[]
  indexes: Map<string, ScriptIndex>
  history: History
  /** The same for the installation and every update of one kit. */
  digest: string
  /** Of the files that this zip carries. */
  payload: string
  schema(): Promise<Snapshot | undefined>
  /** Packages of the first release have none. */
  readme(): Promise<string | undefined>
  entry(name: string): { size: number; open: () => AsyncIterable<Buffer> }
  close(): void
}

/** Verified scripts and documents stay in memory up to this size, so that they are unpacked only once. */
const KEPT_BYTES = 32 * 1024 * 1024
const endorsementsSchema = z.object({ endorsements: z.array(z.object({ by: checksumField, signature: z.base64() })) })

class Contents {
  readonly checksums = new Map<string, string>()
  private readonly kept = new Map<string, Buffer>()
  private keptBytes = 0

  constructor(readonly zip: ZipReader) {}

  async digest(name: string): Promise<string> {
    const { checksum, content } = await this.zip.digest(this.find(name))
    if (content && !name.startsWith(ENTRY.file('')) && (this.keptBytes += content.length) <= KEPT_BYTES)
      this.kept.set(name, content)
    return checksum
  }

  find(name: string) {
    const entry = this.zip.entries.get(name)
    if (!entry) throw tampered(this.zip.file, `${name} is missing`)
    return entry
  }

  open(name: string): AsyncIterable<Buffer> {
    const kept = this.kept.get(name)
    return kept ? once(kept) : this.zip.reread(this.find(name))
  }

  async read(name: string): Promise<Buffer> {
    if (this.find(name).size > LIMITS.documentBytes) {
      throw refused(
        'package-unsafe',
        `${this.zip.file} is refused: ${name} is larger than the limit of ${LIMITS.documentBytes} bytes.`,
        'Ask the vendor for the package again.',
      )
    }
    if (SEAL.includes(name)) await this.digest(name)
    return collect(this.open(name))
  }

  async document<S extends z.ZodType>(schema: S, name: string): Promise<z.infer<S>> {
    const [title, hint] = [`${name} in ${this.zip.file}`, 'Ask the vendor for a new package.']
    return validate(schema, parseJson(await this.read(name), title, hint, NEWEST_FORMAT), title, hint)
  }
}

async function checkSignature(contents: Contents, manifest: Buffer): Promise<X509Certificate | undefined> {
  const { zip } = contents
  if (!zip.entries.has(ENTRY.signature) && !zip.entries.has(ENTRY.certificate)) return undefined
  const [signature, certificate] = [await contents.read(ENTRY.signature), await contents.read(ENTRY.certificate)]
  try {
    const signer = new X509Certificate(certificate)
    if (signer.publicKey.asymmetricKeyType === 'rsa' && verify('sha256', manifest, signer.publicKey, signature))
      return signer
  } catch {
    // A certificate that cannot be read verifies nothing.
  }
  throw difference(
    'bad-signature',
    `The signature of ${zip.file} does not match its manifest and certificate.`,
    'Nothing was changed. Do not use this package; tell the vendor.',
  )
}

async function checkEntries(contents: Contents, manifest: Buffer): Promise<void> {
  const { zip, checksums } = contents
  for (const line of manifest.toString().replace(/\n$/, '').split('\n')) {
    const [, checksum, name] = /^([0-9a-f]{64}) [ *](.+)$/s.exec(line) ?? []
    if (checksum === undefined || name === undefined || checksums.has(name) || SEAL.includes(name))
      throw tampered(zip.file, `${ENTRY.manifest} has a malformed line`)
    checksums.set(name, checksum)
  }
  const added = [...zip.entries.keys()].filter((name) => !checksums.has(name) && !SEAL.includes(name))
  if (added.length > 0) throw tampered(zip.file, `its manifest does not list ${listOf(added)}`)
  const missing = [...checksums.keys()].filter((name) => !zip.entries.has(name))
  if (missing.length > 0) throw tampered(zip.file, `${listOf(missing)} is missing`)
  for (const [name, checksum] of checksums) {
    if ((await contents.digest(name)) !== checksum) throw tampered(zip.file, `${name} does not match its checksum`)
  }
}

/** The documents must describe exactly what the zip holds. */
function checkDescription({ zip, checksums }: Contents, description: Description): void {
  const { files, layers, kit, release, product, kind, previousKit } = description
  const uris = sortLayers(layers).map((layer) => layer.uri)
  const isConsistent =
    uris.includes(product) &&
    new Set(uris).size === uris.length &&
    parseKitName(kit).release === release &&
    (kind === 'update') === (previousKit !== null)
  if (!isConsistent) throw tampered(zip.file, `${ENTRY.description} contradicts itself`)
  const listed = new Set([...files.added, ...files.changed].map(ENTRY.file))
  const carried = [...checksums.keys()].filter((name) => name.startsWith(ENTRY.file('')))
  const odd =
    carried.find((name) => !listed.has(name)) ??
    [...listed].find(
      (name) => !checksums.has(name) || !uris.includes(splitReference(name.slice(ENTRY.file('').length)).layer),
    )
  if (odd !== undefined) throw tampered(zip.file, `${ENTRY.description} and the zip disagree about ${odd}`)
}

async function verifyZip(zip: ZipReader): Promise<ValidPackage> {
  if (!zip.entries.has(ENTRY.manifest) && !zip.entries.has(ENTRY.description)) {
    throw failed(
      'not-a-package',
      `${zip.file} is a zip file, but not a radix package.`,
      'Name a zip that "radix kit build" made.',
    )
  }
  const contents = new Contents(zip)
  const manifest = await contents.read(ENTRY.manifest)
  const signer = await checkSignature(contents, manifest)
  await checkEntries(contents, manifest)
  const description = await contents.document(descriptionSchema, ENTRY.description)
  checkDescription(contents, description)

  const { checksums } = contents
  const texts = new Map(
    [...checksums].flatMap(([name, checksum]) => (name.startsWith('scripts/') ? [[checksum, name] as const] : [])),
  )
  const indexes = new Map<string, ScriptIndex>()
  for (const { uri } of description.layers) {
    const index = await contents.document(scriptIndexSchema, ENTRY.index(uri))
    if ([...index.packages, ...index.fixes].some(({ layer }) => layer !== uri))
      throw tampered(zip.file, `${ENTRY.index(uri)} names another layer`)
    const lost = indexFiles(index).find(
      ({ script }) => zip.entries.get(texts.get(script.checksum) ?? '')?.size !== script.size,
    )
    if (lost)
      throw tampered(zip.file, `the script ${uri}/${lost.path} is missing, or does not have its recorded checksum`)
    indexes.set(uri, index)
  }

  const { customer, product, kit, layers, units, files } = description
  const schemaAndScripts = [ENTRY.schema, ...layers.map(({ uri }) => ENTRY.index(uri))].map((name) =>
    checksums.get(name),
  )
  return {
    file: zip.file,
    description,
    signer,
    indexes,
    endorsements: checksums.has(ENTRY.endorsements)
      ? (await contents.document(endorsementsSchema, ENTRY.endorsements)).endorsements
      : [],
    history: {
      packages: [...indexes.values()].flatMap(withFixes),
      open(script) {
        const name = texts.get(script.checksum)
        if (name === undefined) throw missingText(script)
        return contents.open(name)
      },
    },
    digest: sha256(
      JSON.stringify([
        customer,
        product,
        kit,
        layers.map(({ uri, release }) => [uri, release]),
        units,
        files.digest,
        schemaAndScripts,
      ]),
    ),
    payload: sha256(
      [...checksums]
        .filter(([name]) => name.startsWith(ENTRY.file('')))
        .sort()
        .join('\n'),
    ),
    schema: async () =>
      checksums.has(ENTRY.schema) ? fromStored(await contents.document(storedSnapshotSchema, ENTRY.schema)) : undefined,
    readme: async () => (checksums.has(ENTRY.readme) ? (await contents.read(ENTRY.readme)).toString() : undefined),
    entry: (name) => ({ size: contents.find(name).size, open: () => contents.open(name) }),
    close: () => zip.close(),
  }
}

/** Verifies a whole package before anything in it can be used. */
export async function openPackage(file: string): Promise<ValidPackage> {
  const zip = await ZipReader.open(file)
  try {
    return await verifyZip(zip)
  } catch (error) {
    zip.close()
    throw error
  }
}
