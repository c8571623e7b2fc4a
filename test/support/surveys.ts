import { parseUrl, serverAddress } from '../../src/database/connection/address.js'
import { withSession } from '../../src/database/connection/connect.js'
import { supervised } from '../../src/database/connection/supervisor.js'
import { unattended } from '../../src/model/dialog.js'
import { compareSchemas } from '../../src/schema/compare.js'
import { fit } from '../../src/schema/fitting.js'
import { survey } from '../../src/schema/snapshot.js'
import { readBlueprint } from '../../src/schema/sql/reading.js'

const inDatabase = ({ url }, work) =>
  withSession(serverAddress(parseUrl(url)), {}, (session) =>
    supervised(session, { dialog: unattended(), signal: new AbortController().signal }, async (supervisor) =>
      work(session, await survey(session, supervisor)),
    ),
  )

export const blueprintOf = (database) =>
  inDatabase(database, async (session, found) => (await readBlueprint(session, found)).blueprint)

export const snapshotOf = (database) => inDatabase(database, (_, { snapshot }) => snapshot)

/** What `db check` finds in a database against a snapshot. `found` is its own. */
export const driftOf = (database, snapshot, site = {}) =>
  inDatabase(database, async (session, found) => {
    const home = { schema: 'public', path: ['public'], readings: [] }
    const { expected, actual, siteOwn } = await fit(session, snapshot, found, { ...home, ...site })
    const comparison = compareSchemas(expected, actual)
    return {
      ...comparison,
      objects: comparison.differences.map(({ object }) => object),
      siteOwn,
      found: found.snapshot,
    }
  })
