import type { Statement } from '../../scripts/splitter.js'
import type { Role } from '../../scripts/statement-role.js'
import { ScriptFault, type Batch } from './batch.js'

const CREATES_TEMPORARY =
  /^create (?:or replace )?(?:global |local )?temp(?:orary)? (?:table|view|sequence) (?:if not exists )?(\S+)/

/** What a script has done to its session, which a new connection must be given before the script can go on. */
export class SessionMemory {
  hasChangedUser = false
  hasOwnLockTimeout = false
  private settings: Statement[] = []
  /** How many settings there were when the open block began. */
  private beforeBlock?: number
  private readonly lostTemporaries = new Set<string>()

  /** `isPast` says that the statement ran in an earlier session. */
  observe(statement: Statement, role: Role, { isPast }: { isPast: boolean }): void {
    const words = statement.words.join(' ')
    if (role === 'setting') {
      this.hasChangedUser ||= /session[ _]authorization/i.test(statement.text)
      this.hasOwnLockTimeout ||= /\block_timeout\b/i.test(statement.text)
    }
    const temporary = CREATES_TEMPORARY.exec(words)?.[1]
    if (temporary !== undefined && !isPast) this.lostTemporaries.delete(temporary)
    if (!isPast) return
    if (temporary !== undefined && !/\bon\s+commit\s+drop\b/i.test(statement.text)) this.lostTemporaries.add(temporary)
    if (statement.words[0] === 'drop') for (const word of statement.words) this.lostTemporaries.delete(word)
    if (role === 'setting') this.settings.push(statement)
    else if (role === 'discard-all') this.settings = []
    else if (role === 'begin') this.beforeBlock ??= this.settings.length
    else if (role === 'rollback') this.settings = this.settings.slice(0, this.beforeBlock)
    if (role === 'commit' || role === 'rollback') this.beforeBlock = undefined
  }

  async restore(batch: Batch): Promise<void> {
    for (const statement of this.settings) {
      const sent = batch.add(statement).send()
      // A prepared statement may name a table that is gone by now; if it is still needed, its EXECUTE says so.
      await (['prepare', 'deallocate'].includes(statement.words[0] ?? '') ? sent.catch(() => undefined) : sent)
    }
  }

  /** Without its temporary table, a statement would fail, or reach a permanent table of the same name. */
  assertNothingLost(statement: Statement): void {
    if (this.lostTemporaries.size === 0) return
    const words = new Set(statement.text.toLowerCase().match(/[\p{L}\p{N}_$]+/gu))
    const lost = [...this.lostTemporaries].find((name) => words.has(name))
    if (lost === undefined) return
    throw new ScriptFault(
      `it needs the temporary object ${lost}, which went with the interrupted session. Undo what the script has done and run "radix db settle restart"`,
      statement,
    )
  }
}
