import { mapInOrder } from '../machine/streams.js'
import { ignore, type Dialog } from '../model/dialog.js'
import { blobId } from '../model/digest.js'
import { asRadixError, RadixError, refused, throwIfInterrupted } from '../model/errors.js'
import { FORMAT } from '../model/format.js'
import { findLayer } from '../model/layer-graph.js'
import { assertUsable } from '../model/release-status.js'
import { kitBuilt } from '../notifications/events.js'
import type { Event } from '../notifications/mail.js'
import type { Catalog, Change } from '../project/catalog.js'
import { customerPath, findCustomer, kitPath, listKits } from '../project/customer-records.js'
import type { Project } from '../project/project.js'
import { assertLive, readRelease, type ReleaseRecord } from '../project/records.js'
import type { Rehearser } from '../rehearsal/rehearser.js'
import { RouteProver } from '../rehearsal/routes.js'
import { TwinProver } from '../rehearsal/twins/twin-prover.js'
import { notesAsText } from '../releases/notes/formats.js'
import { readReleaseNotes } from '../releases/notes/store.js'
import { schemaFor, schemaPath } from '../releases/schemas.js'
import type { CustomerError } from './kit-batch.js'
import { KitContent } from './kit-content.js'
import { Packager, type BuiltKit, type PackagingOptions, type PendingPackage } from './kit-package.js'
import { planKit, type KitOrder, type KitPlan } from './kit-plan.js'
import { PointerSearch } from './kit-pointers.js'
import { findRepeat, withChangedNotes } from './kit-retry.js'
import { recordTwins } from './readiness.js'
import { proveOnTwins, twinError, type TwinResult } from './twins.js'

export interface KitRequest extends PackagingOptions {
  orders: KitOrder[]
  release?: string
  /** Without one, no route is rehearsed. */
  rehearser?: Rehearser
  /** Records the kits without writing their zips. */
  withoutPackages?: boolean
  /** More warnings about a planned kit. */
  inspect?: (plan: KitPlan, content: KitContent) => Promise<string[]>
  /** A catalog with changes that are to be published together with the kits, and the commit that it was staged on. */
  staged?: { catalog: Catalog; on: string }
}

interface Work extends KitPlan {
  schema?: { key: string; text?: Buffer }
  pending?: PendingPackage
  /** The kit is in the catalog already. */
  repeated?: boolean
}

/** Takes many customers' kits through the same stages. A customer who fails at one drops out, and the rest go on. */
export class KitBuild {
  readonly errors: CustomerError[] = []
  readonly twins: TwinResult[] = []
  readonly content: KitContent
  readonly packager: Packager
  works: Work[] = []

  constructor(
    readonly project: Project,
    readonly catalog: Catalog,
    readonly release: ReleaseRecord,
    readonly request: KitRequest,
  ) {
    this.content = new KitContent(project)
    this.content.useCatalog(catalog)
    this.packager = new Packager(this.content, request, request.orders.length)
  }

  static async start(project: Project, request: KitRequest): Promise<KitBuild> {
    const catalog = request.staged?.catalog ?? (await project.catalog())
    const release = await readRelease(catalog, request.release)
    // A fix is the way out for a database that is stuck halfway to a release that has since been put away.
    if (!request.staged) assertLive(release)
    assertUsable(`Release ${release.number}`, release.status)
    const build = new KitBuild(project, catalog, release, request)
    const context = {
      catalog,
      release,
      content: build.content,
      created: await project.stamp(),
      isRehearsed: request.rehearser !== undefined,
      warn: request.dialog.warn,
    }
    const pointers = new PointerSearch(build.content)
    // A new fix is published with its kit, so it always needs one.
    const mayRepeat = request.staged?.catalog.commit === request.staged?.on
    const plans = await mapInOrder(request.orders, 16, (order) =>
      build.attempt(order.customer, async () => {
        const repeat = mayRepeat ? await findRepeat(order, context) : undefined
        const plan: Work = repeat
          ? { ...repeat, repeated: true }
          : await withChangedNotes(await planKit(order, context), build.content)
        await pointers.assertNone(plan.kit, plan.previous)
        if (!request.withoutPackages && !build.packager.keyFor(plan.kit.product))
          request.dialog.warn(`The package for ${order.customer} is not signed.`)
        return plan
      }),
    )
    build.works = plans.flatMap((plan) => plan ?? [])
    const hasNotes = async () => (await readReleaseNotes(catalog, release)).some(({ entries }) => entries.length > 0)
    if (!request.staged && build.works.length > 0 && !(await hasNotes()))
      request.dialog.warn(
        `Release ${release.number} has no notes. Draft them with "radix release notes draft ${release.number}".`,
      )
    await build.each(
      1,
      async (work) => void work.warnings.push(...((await request.inspect?.(work, build.content)) ?? [])),
    )
    return build
  }

  async attempt<T>(customer: string, work: () => Promise<T>): Promise<T | undefined> {
    try {
      return await work()
    } catch (thrown) {
      const error = asRadixError(thrown)
      if (['interrupted', 'wrong-password', 'password-needed', 'internal'].includes(error.code)) throw error
      this.errors.push({ customer, error })
      return undefined
    }
  }

  async each(width: number, stage: (work: Work) => Promise<unknown>): Promise<void> {
    const passed = await mapInOrder(this.works, width, (work) =>
      this.attempt(work.kit.customer, () => stage(work).then(() => work)),
    )
    this.works = passed.flatMap((work) => work ?? [])
  }

  async rehearse(): Promise<void> {
    const { rehearser, dialog } = this.request
    const prover = rehearser && new RouteProver(rehearser)
    const twins = rehearser && new TwinProver(rehearser)
    const { content, catalog } = this
    await this.each(1, async (work) => {
      const { version, starts } = work
      if (work.repeated) {
        const { schema } = work.kit
        work.schema = { key: '', text: schema === undefined ? undefined : await this.project.objects.read(schema) }
      } else {
        work.schema = await content.onRoute('schema', undefined, version, () =>
          schemaFor(this.catalog, this.release.number, version, rehearser),
        )
        work.kit.schema =
          work.schema.text &&
          content.onRoute('schema id', undefined, version, () => work.schema?.text && blobId(work.schema.text))
      }
      for (const start of prover ? starts : []) {
        const hasWayBack = await content.onRoute('proof', start, version, async () => {
          await prover?.upgrade(start, version)
          // The upgrade is sound, so a way back that is not must not keep it from the customer.
          if (start.layers.length !== version.layers.length) return true
          return prover?.downgrade(start, version).then(
            () => true,
            (error: unknown) => warnOfDowngrade(error, dialog),
          )
        })
        if (!hasWayBack && !work.repeated) work.kit.unsoundDowngrade = true
      }
      const own = twins
        ? await proveOnTwins(twins, work.customer, { catalog, content, target: version, warn: ignore })
        : []
      this.twins.push(...own)
      const error = twinError(own)
      // A customer who waits for a fix is better off with it, whatever else is in their way.
      if (error && !this.request.staged) throw error
    })
  }

  /** Another command may have built for the same customer since the plan was made. */
  async record(current: Catalog, change: Change): Promise<Work[]> {
    assertUsable(`Release ${this.release.number}`, (await readRelease(current, this.release.number)).status)
    const recorded: Work[] = []
    const keys = new Set<string>()
    for (const work of this.works.filter(({ repeated }) => !repeated)) {
      const { kit, schema } = work
      const names = async (catalog: Catalog) =>
        JSON.stringify([await listKits(catalog, kit.customer), (await findCustomer(catalog, kit.customer))?.archived])
      const folder = async (catalog: Catalog) => (await catalog.entry(customerPath(kit.customer)))?.id
      if (
        current.commit !== this.catalog.commit &&
        (await folder(current)) !== (await folder(this.catalog)) &&
        (await names(current)) !== (await names(this.catalog))
      )
        continue
      change.put(`${kitPath({ ...kit, archived: this.release.archived })}/kit.json`, kit)
      if (schema?.text && !keys.has(schema.key))
        change.write(schemaPath(await readRelease(current, kit.release), schema.key), { text: schema.text })
      keys.add(schema?.key ?? '')
      recorded.push(work)
    }
    await recordTwins(current, change, this.release.number, this.twins)
    change.message =
      recorded.length === 0
        ? `Rehearse release ${this.release.number} on twins`
        : recorded.length === 1
          ? `Build kit ${recorded[0]?.kit.name ?? ''} for ${recorded[0]?.kit.customer ?? ''}`
          : `Build ${recorded.length} kits of release ${this.release.number}`
    return this.works.filter((work) => work.repeated ?? recorded.includes(work))
  }

  async event({ kit, customer, previous, version }: Work): Promise<Event> {
    const notes = notesAsText((await this.content.notes(kit, previous)).notes)
    return kitBuilt(this.catalog, kit, { customer, title: findLayer(version.layers, kit.product).title, notes })
  }
}

function warnOfDowngrade(error: unknown, dialog: Dialog): false {
  if (!(error instanceof RadixError) || error.code === 'interrupted') throw error
  dialog.warn(
    `Do not rely on this kit's downgrade. ${error.message.replace('The rehearsal failed, and nothing was changed.\n', '')}`,
  )
  return false
}

export async function buildKits(
  project: Project,
  request: KitRequest,
): Promise<{ kits: BuiltKit[]; errors: CustomerError[]; twins: TwinResult[]; events: () => Promise<Event[]> }> {
  const { dialog, staged } = request
  const build = await KitBuild.start(project, request)
  const warnings = build.works.flatMap(({ kit, warnings: own }) => own.map((warning) => `${kit.customer}: ${warning}`))
  if (warnings.length > 0)
    await dialog.confirm(build.works.length === 1 ? 'Build the kit?' : 'Build the kits?', warnings)
  if (!request.withoutPackages) await build.each(1, ({ kit }) => build.packager.signerFor(kit.product))
  await build.rehearse()

  const started = [...build.works]
  build.packager.sweep(started.map(({ kit }) => kit.customer))
  const recorded = await dialog.interruptible(async (signal) => {
    try {
      await build.each(request.withoutPackages ? Infinity : 2, async (work) => {
        dialog.activity(`Writing the package for ${work.kit.customer}`)
        if (!request.withoutPackages)
          work.pending = await build.packager.write(work.kit, work.previous, work.schema?.text, signal)
      })
      throwIfInterrupted(signal)
      const on = (current: Catalog) => {
        if (!staged || current.commit === staged.on) return staged?.catalog ?? current
        throw refused(
          'changed-meanwhile',
          'Another command changed the catalog meanwhile. Nothing was changed.',
          'Run the command again.',
        )
      }
      const done = await project.change((current, change) => build.record(current, change), { on })
      for (const work of done) work.pending?.publish()
      return done
    } finally {
      dialog.activity('')
      for (const work of started) work.pending?.discard()
    }
  })
  for (const { kit } of build.works.filter((work) => !recorded.includes(work))) {
    build.errors.push({
      customer: kit.customer,
      error: refused(
        'kit-number-taken',
        `Another command changed the kits of ${kit.customer} meanwhile, so ${kit.name} was not built.`,
        'Run the command again for this customer.',
      ),
    })
  }
  const kits = recorded.map(({ kit, pending, repeated }) => ({
    ...{ customer: kit.customer, kit: kit.name, previous: kit.previous, package: null, signedBy: null, format: FORMAT },
    ...pending?.built,
    repeated,
  }))
  const events = () => Promise.all(recorded.filter(({ repeated }) => !repeated).map((work) => build.event(work)))
  return { kits, errors: build.errors, twins: build.twins, events }
}
