import { createHash } from 'node:crypto'
import type { Statement } from '../../scripts/splitter.js'

/** No value counts, since a checksum would give away a short secret. */
function textOf(statement: Statement): string {
  return `${(statement.written?.statement ?? statement).text};`
}

/** The running checksum of a script's statements, COPY rows included. */
export class Prefix {
  private readonly hash = createHash('sha256')

  /** Returns the statement's rows, which count as they are read. */
  add(statement: Statement): AsyncIterable<string> | undefined {
    const { hash } = this
    const { data } = statement
    hash.update(textOf(statement))
    if (!data) return undefined
    return (async function* () {
      for await (const text of data) {
        hash.update(text)
        yield text
      }
    })()
  }

  async skip(statement: Statement): Promise<void> {
    this.hash.update(textOf(statement))
    for await (const text of statement.data ?? []) this.hash.update(text)
  }

  get value(): string {
    return this.hash.copy().digest('hex')
  }
}
