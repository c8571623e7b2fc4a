import { QueryError } from '../database/connection/query.js'
import type { Session } from '../database/connection/session.js'
import { ScriptFailure } from '../database/executor/failure.js'
import type { Dialog } from '../model/dialog.js'
import { refused } from '../model/errors.js'
import { NEWEST_MAJOR } from '../model/server-major.js'
import { findServers, howToInstall } from './installed-servers.js'
import { withScratchDatabase } from './scratch.js'
import { StartFailure, withThrowawayServer } from './throwaway-server.js'

/** From 15 on, an extension that is not installed is an unsupported feature. Before, it is a missing file. */
const NO_SUCH_EXTENSION = ['0A000', '58P01']

/** The server's complaint, if work failed for want of an extension. A throwaway server speaks English. */
function missingExtension(error: unknown): string | undefined {
  const cause = error instanceof Error && error.cause instanceof QueryError ? error.cause : undefined
  const { sqlstate = '', message = '' } =
    error instanceof ScriptFailure ? error.failure : { sqlstate: cause?.code, message: cause?.message }
  if (!NO_SUCH_EXTENSION.includes(sqlstate)) return undefined
  return (/^extension "(.*)" is not available/.exec(message) ?? /([^/]*)\.control"/.exec(message))?.[1]
}

/** Finds the real server of a product's oldest major for each rehearsal, and says once where there was none. */
export class Venues {
  /** The majors for which some rehearsal has had only the grammar and the catalog. */
  readonly unproved = new Set<number>()
  /** For each major, the folders of the servers that have not been found wanting. */
  private readonly usable = new Map<number, string[]>()
  private readonly obstacles = new Map<number, string>()
  private readonly said = new Set<string>()

  constructor(private readonly options: { dialog: Dialog; projectFolder?: string; isChosen: boolean }) {}

  private once(say: (text: string) => void, text: string): void {
    if (!this.said.has(text)) say(text)
    this.said.add(text)
  }

  /** Undefined if no installed server can do the work, which must then be done from the start elsewhere. */
  async onInstalledServer<T>(
    major: number,
    signal: AbortSignal,
    work: (session: Session) => Promise<T>,
  ): Promise<{ result: T } | undefined> {
    const { dialog, projectFolder, isChosen } = this.options
    if (major >= NEWEST_MAJOR || isChosen) return undefined
    const folders = this.usable.get(major) ?? findServers(major, projectFolder)
    this.usable.set(major, folders)
    for (let bin; (bin = folders[0]) !== undefined; folders.shift()) {
      this.once(dialog.progress, `Using a throwaway PostgreSQL ${major}, started from ${bin}`)
      try {
        return {
          result: await withThrowawayServer(bin, (server) => withScratchDatabase(server, { dialog, signal }, work)),
        }
      } catch (error) {
        const extension = missingExtension(error)
        if (error instanceof StartFailure)
          this.obstacles.set(major, `The one in ${bin} did not start: ${error.message}`)
        else if (extension === undefined) throw error
        else this.obstacles.set(major, `The one in ${bin} lacks the extension ${extension}.`)
      }
    }
    return undefined
  }

  /** A server of another major proves nothing of this one, and an older one is not even supported. */
  admit(major: number, { facts, link }: Session): void {
    if (facts.major === major) return
    if (facts.major < major)
      throw refused(
        'unmet-needs',
        `${link.label} runs PostgreSQL ${facts.version}, and the product needs ${major} or newer. Nothing was changed.`,
        `Pass --scratch with a server of ${major}, or leave it out.`,
      )
    this.unproved.add(major)
    const obstacle = this.obstacles.get(major)
    const remedy = this.options.isChosen
      ? `For proof, pass --scratch with a server of ${major}, or leave it out.`
      : obstacle === undefined
        ? `For proof, ${howToInstall(major)}`
        : `${obstacle} For proof, pass --scratch with a server of ${major} that can run these scripts.`
    this.once(
      this.options.dialog.warn,
      `The rehearsal runs on PostgreSQL ${facts.major}, not on a real ${major}. The scripts are checked only by the grammar of ${major} and its catalog of functions. ${remedy}`,
    )
  }
}
