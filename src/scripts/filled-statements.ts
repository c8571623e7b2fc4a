import { Readable } from 'node:stream'
import { usage } from '../model/errors.js'
import { filled } from './placeholders.js'
import { substitute } from './quoting.js'
import { splitScript, type Statement } from './splitter.js'

/** A script's statements as the server gets them, for readers other than the executor. */
export async function* filledStatements(
  content: Iterable<Buffer> | AsyncIterable<Buffer>,
  name: string,
  values: ReadonlyMap<string, string>,
): AsyncGenerator<Statement> {
  for await (const written of splitScript(Readable.from(content), name)) {
    const { statement, misfits } = filled(written, values)
    const [misfit] = misfits
    if (misfit)
      throw usage(
        'unfit-parameter',
        `${name}, line ${misfit.line}: the value of ${misfit.names.join(' and ')} cannot be put in safely: ${misfit.reason}.`,
        'Give another value with --param, or another example in layer.json.',
      )
    yield { ...statement, text: substitute(statement, values), variables: [] }
  }
}
