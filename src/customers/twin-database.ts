import type { Database } from '../database/connection/address.js'
import { withSession } from '../database/connection/connect.js'
import { supervised } from '../database/connection/supervisor.js'
import type { Dialog } from '../model/dialog.js'
import { failed, refused } from '../model/errors.js'
import type { Environment } from '../model/fields.js'
import { listOf } from '../model/wording.js'
import { listKits, readKit, readLiveCustomer } from '../project/customer-records.js'
import type { Project } from '../project/project.js'
import { contentsOf } from '../rehearsal/servers.js'
import { invented, Stage } from '../rehearsal/stage.js'
import { needsOwnRole, rebuild } from '../rehearsal/twins/rebuild.js'
import { latestLogs } from './databases.js'
import { KitContent } from './kit-content.js'
import { listLogs } from './logs.js'
import { resultOf, twinOf } from './twins.js'

export interface TwinRequest {
  customer: string
  database: Database
  /** Without one, production, or else whatever they have. */
  environment?: Environment
  parameters: Record<string, string>
  dialog: Dialog
}

/** Builds a customer's twin in an empty database, for someone to work on. */
export async function buildTwin(
  project: Project,
  { customer: uri, database, environment, parameters, dialog }: TwinRequest,
) {
  const catalog = await project.catalog()
  await readLiveCustomer(catalog, uri)
  const logs = latestLogs(await listLogs(catalog, uri)).filter(({ forwardedFrom }) => forwardedFrom === undefined)
  const log =
    logs.findLast((own) => own.database.environment === (environment ?? 'production')) ??
    (environment ? undefined : logs.at(-1))
  const kits = await listKits(catalog, uri)
  const entry = kits.find(({ name }) => name === (log?.targetKit ?? log?.kit)) ?? kits.at(-1)
  if (!log || !entry)
    throw failed(
      'no-log',
      `${uri} has ${entry ? `sent no log${environment ? ` of a ${environment} database` : ''}` : 'no kit'}, so there is nothing to build a twin from.`,
      'Ask them for "radix log export", and load it with "radix log load".',
    )
  const content = new KitContent(project)
  content.useCatalog(catalog)
  const twin = await twinOf(log, {
    catalog,
    content,
    target: await content.version(await readKit(catalog, entry)),
    warn: dialog.warn,
  })
  const past = await twin.past()
  if (!past)
    throw refused(
      'unknown-history',
      `What has run in ${log.database.name} cannot be run again. Nothing was changed.`,
      'Ask them for a schema-only dump.',
    )
  const notRebuilt = await dialog.interruptible((signal) =>
    withSession(database, {}, async (session) => {
      const contents = await contentsOf(session)
      if (contents.length > 0)
        throw refused(
          'not-empty',
          `${database.name} is not empty: it holds ${listOf(contents, 5)}. Nothing was changed.`,
          'Give the twin a new database.',
        )
      await needsOwnRole(session)
      return supervised(session, { dialog, signal }, async (supervisor) => {
        const stage = new Stage(session, supervisor, parameters, past)
        // On a server, roles are its DBA's to make.
        if (database.kind === 'embedded') await stage.setUp(past.layers, invented(past, parameters))
        await stage.goTo(past)
        return rebuild(stage, past, twin.structure)
      })
    }),
  )
  const { state, ...result } = resultOf(log, { state: 'unproved', notRebuilt: [...twin.lacking, ...notRebuilt] })
  const layers = past.layers.map(({ uri: layer, release }) => ({ uri: layer, release }))
  return {
    ...result,
    into: database.name,
    kit: log.kit,
    server: log.database.server,
    layers,
    sizes: twin.structure.sizes ?? [],
  }
}
