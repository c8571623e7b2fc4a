import fs from 'node:fs'
import path from 'node:path'
import { listIfPresent, partialName } from '../machine/disk.js'
import { remember } from '../model/collections.js'
import type { Dialog } from '../model/dialog.js'
import type { Kit } from '../model/documents.js'
import { refused } from '../model/errors.js'
import { compareKits } from '../model/kit-name.js'
import { assertUsable } from '../model/release-status.js'
import { listOf } from '../model/wording.js'
import { missingKey } from '../packages/keys.js'
import { Keystore, type OwnKey, type Signer } from '../packages/keystore.js'
import { PackedFiles, writePackageFile } from '../packages/package-writer.js'
import { packageFileName } from '../packages/readme.js'
import { readKit, requireKit, statusOfKit } from '../project/customer-records.js'
import type { Project } from '../project/project.js'
import { KitContent } from './kit-content.js'
import { PointerSearch } from './kit-pointers.js'

export interface PackagingOptions {
  folder: string
  allowUnsigned?: boolean
  /** Signs with this key instead of the highest, for a customer who does not trust that one yet. */
  key?: number
  dialog: Dialog
}

export interface BuiltKit {
  customer: string
  kit: string
  previous: string | null
  /** Null where no zip was asked for. */
  package: string | null
  signedBy: string | null
  /** Above 1, the customer needs a radix that knows it. */
  format: number
  /** Set if an earlier command built this very kit. */
  repeated?: boolean
}

/** A zip under a hidden name. It gets its own only when its kit is recorded. */
export interface PendingPackage {
  built: BuiltKit
  publish(): void
  discard(): void
}

const ABANDONED_MS = 60_000

/** Writes and signs packages. One of these serves all the kits of a command. */
export class Packager {
  private readonly keystore = new Keystore()
  private readonly keys = new Map<string, OwnKey | undefined>()
  private readonly signers = new Map<string, Promise<Signer>>()
  private readonly shared: PackedFiles
  private readonly folder: string

  constructor(
    private readonly content: KitContent,
    private readonly options: PackagingOptions,
    kits: number,
  ) {
    this.shared = new PackedFiles(kits > 1 ? undefined : 0)
    this.folder = path.resolve(options.folder)
  }

  /** Undefined only where unsigned packages are allowed. */
  keyFor(product: string): OwnKey | undefined {
    const key = remember(this.keys, product, () => this.keystore.findKey(product, this.options.key))
    if (key || this.options.allowUnsigned) return key
    throw refused(
      'unsigned',
      missingKey(this.keystore, product),
      `Run "radix key generate ${product}", or pass --allow-unsigned.`,
    )
  }

  async signerFor(product: string): Promise<Signer | undefined> {
    const key = this.keyFor(product)
    return key && remember(this.signers, product, () => this.keystore.signer(key, this.options.dialog))
  }

  async write(
    kit: Kit,
    previous: Kit | undefined,
    schema: Buffer | undefined,
    signal: AbortSignal,
  ): Promise<PendingPackage> {
    const signer = await this.signerFor(kit.product)
    const file = path.join(
      this.folder,
      packageFileName({ customer: kit.customer, kit: kit.name, previousKit: previous?.name ?? null }),
    )
    const partial = partialName(file)
    const entries = await this.content.entries(kit, previous, schema)
    const { format, reasons } = await this.content.format(kit)
    if (reasons.length > 0)
      this.options.dialog.warn(
        `The package for ${kit.customer} has format ${format}, which radix 1.0 refuses, so they need a newer radix: ${listOf(reasons)}.`,
      )
    fs.mkdirSync(this.folder, { recursive: true })
    await writePackageFile(partial, entries, { signer, shared: this.shared, signal })
    return {
      built: {
        customer: kit.customer,
        kit: kit.name,
        previous: previous?.name ?? null,
        package: file,
        signedBy: signer?.alias ?? null,
        format,
      },
      publish: () => fs.renameSync(partial, file),
      discard: () => fs.rmSync(partial, { force: true }),
    }
  }

  /** Removes what a killed run left of these customers' zips. */
  sweep(customers: readonly string[]): void {
    for (const name of listIfPresent(this.folder).filter(
      (file) => /\.zip\.\w+\.partial$/.test(file) && customers.some((uri) => file.startsWith(`.${uri}_`)),
    )) {
      const file = path.join(this.folder, name)
      if (Date.now() - (fs.statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? Infinity) > ABANDONED_MS)
        fs.rmSync(file, { force: true })
    }
  }
}

/** Makes a kit's package again: as it was first built, as an installation, or as an update from any earlier kit. */
export async function packageKit(
  project: Project,
  request: { customer?: string; kit: string; from?: string; install?: boolean },
  options: PackagingOptions,
): Promise<BuiltKit> {
  const catalog = await project.catalog()
  const content = new KitContent(project)
  const entry = await requireKit(catalog, request.kit, request.customer)
  const kit = await readKit(catalog, entry)
  assertUsable(`Release ${kit.release}`, await statusOfKit(catalog, entry, kit))
  const named =
    request.from === undefined
      ? undefined
      : await readKit(catalog, await requireKit(catalog, request.from, kit.customer))
  const previous = request.install ? undefined : (named ?? (await content.previousOf(kit)))
  if (previous && (compareKits(previous.name, kit.name) >= 0 || previous.product !== kit.product)) {
    throw refused(
      'not-an-earlier-kit',
      `Kit ${previous.name} is not an earlier kit of the same product as ${kit.name}.`,
      'Name an earlier kit, or pass --install.',
    )
  }
  const pointers = await new PointerSearch(content).find(kit, previous)
  if (pointers.length > 0)
    options.dialog.warn(
      `Do not send this package. Kit ${kit.name} was built with Git LFS pointers in place of ${listOf(pointers)}. Make a new release.`,
    )
  const schema = kit.schema === undefined ? undefined : await project.objects.read(kit.schema)
  const packager = new Packager(content, options, 1)
  await packager.signerFor(kit.product)
  const pending = await options.dialog.interruptible((signal) => packager.write(kit, previous, schema, signal))
  pending.publish()
  return pending.built
}
