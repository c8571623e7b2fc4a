import { randomBytes } from 'node:crypto'
import { siblingAddress, withoutAmbientSettings } from '../database/connection/address.js'
import { withSession } from '../database/connection/connect.js'
import type { Session } from '../database/connection/session.js'
import { ScriptFailure } from '../database/executor/failure.js'
import { wipeDatabase } from '../database/wipe.js'
import type { Dialog } from '../model/dialog.js'
import { messageOf, refused } from '../model/errors.js'
import { listOf } from '../model/wording.js'
import { warnOfSettings } from './copy-settings.js'
import { rewriting } from './extensions.js'
import { hasHitFence } from './fence.js'
import { explainLogin, furnish, WORKING_SETTINGS, type Furnishing } from './furnish.js'
import { recordAllRoles, recordOwnSettings } from './role-state.js'
import { endTurn, identify, mayShareRoles, readPowers, takeTurn, TEMPORARY_PREFIX } from './servers.js'
import { chooseStanding, USE_DISPOSABLE_SERVER, type ScratchServer, type Standing } from './standing.js'
import { createDatabase, dropTemporary, sweep } from './temporary-database.js'
import { createTemporaryRoles } from './temporary-roles.js'

const INSUFFICIENT_PRIVILEGE = '42501'
/** From this version on, CREATEROLE reaches only the roles that its holder has made. */
const TAME_CREATEROLE = 16

export interface ScratchRequest {
  dialog: Dialog
  signal: AbortSignal
  /** Without it, the database is empty. */
  copy?: Furnishing['copy']
}

/** A script that was stopped by the rehearsal's own limits is not shown to be wrong, so that is a refusal. */
async function explainLimit(error: unknown, session: Session, standing: Standing): Promise<unknown> {
  if (!(error instanceof ScriptFailure)) return error
  const { problem, ...details } = error.details
  const refusal = (reason: string, hint: string) =>
    refused('server-wide-script', `${reason} Nothing was changed.\n${error.summary}`, hint).with(details)
  if (await hasHitFence(session, error.failure))
    return refusal(
      'A script reaches for another database, through a foreign table, dblink or a subscription, and no rehearsal may do that.',
      'Try this upgrade with "radix db upgrade" on a test database whose links lead to test systems. Commands that have --no-verify can go without the rehearsal.',
    )
  if (standing === 'disposable' || error.failure.sqlstate !== INSUFFICIENT_PRIVILEGE) return error
  return refusal(
    'A script needs powers that a rehearsal does not get on a server that holds real data, or it would fail in the real upgrade too.',
    `If the role that really upgrades has these powers, pass --scratch with ${USE_DISPOSABLE_SERVER}. Otherwise correct the script or the role's rights.`,
  )
}

/**
 * Gives work a throwaway database on a server, from which it can change nothing real: a temporary one, or the named one
 * itself if that is empty and the login can make no other. Whatever happens, the server is left as it was found.
 */
export async function withScratchDatabase<T>(
  given: ScratchServer,
  { dialog, signal, copy }: ScratchRequest,
  work: (session: Session) => Promise<T>,
): Promise<T> {
  // A copy is to behave as the real upgrade would from this shell.
  const server = copy ? given : withoutAmbientSettings(given)
  const name = TEMPORARY_PREFIX + randomBytes(8).toString('hex')
  const { warn } = dialog
  return withSession(siblingAddress(server, server.keywords.dbname, { application_name: name }), {}, async (admin) => {
    await admin.send(WORKING_SETTINGS)
    const { major } = admin.facts
    const login = await readPowers(admin)
    const original = copy?.original
    const isOriginals = original !== undefined && mayShareRoles(original.server, await identify(admin))

    // Another rehearsal's roles and borrowed database would also mislead the choice, unless that is certain already.
    const takesTurn = !(isOriginals && login.createsRoles)
    if (takesTurn) await takeTurn(admin, dialog, signal)
    const standing = await chooseStanding(admin, { server, login, original: isOriginals ? original : undefined })
    const model = original?.role ?? login
    const createsRoles = major >= TAME_CREATEROLE && !isOriginals && model.createsRoles
    await sweep(admin, { isDisposable: standing === 'disposable' })
    if (takesTurn && standing === 'confined' && !createsRoles) await endTurn(admin)
    const record = { disposable: recordAllRoles, powerless: recordOwnSettings, confined: undefined }[standing]
    const putBack = await record?.(admin, login)

    try {
      if (login.createsDatabases) await createDatabase(admin, name, copy)
      const confinement =
        standing === 'confined'
          ? { createsRoles, roles: await createTemporaryRoles(admin, { name, login, model, createsRoles, warn }) }
          : undefined
      const database = login.createsDatabases ? siblingAddress(server, name) : server
      const { address, rewrite } = await furnish({ database, major, login, confinement, copy, warn, signal })
      return await withSession(address, {}, async (session) => {
        if (original) await warnOfSettings(session, original.settings, warn)
        return work(rewriting(session, rewrite)).catch(async (error: unknown) => {
          throw await explainLimit(error, session, standing)
        })
      })
    } catch (error) {
      throw standing === 'confined' ? explainLogin(error) : error
    } finally {
      const unknown = (error: unknown) => [`what the rehearsal made (${messageOf(error)})`]
      const emptied = login.createsDatabases ? dropTemporary(admin, name) : wipeDatabase(admin).then(() => [])
      const left = [...(await emptied.catch(unknown)), ...((await putBack?.().catch(unknown)) ?? [])]
      if (left.length > 0) warn(`On ${server.label}, radix could not remove or put back ${listOf(left)}.`)
    }
  })
}
