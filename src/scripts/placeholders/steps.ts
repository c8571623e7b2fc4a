import { unique } from '../../model/collections.js'
import { refused, usage, type RadixError } from '../../model/errors.js'
import { bullets } from '../../model/wording.js'
import type { History } from '../history.js'
import { filled, type Misfit } from '../placeholders.js'
import type { ScriptStep } from '../planner/plan.js'
import { splitScript, type Statement } from '../splitter.js'

/** Reads the scripts of a plan with values in place of their placeholders. */

export interface Reader {
  history: Pick<History, 'open'>
  /** Only for a file that psql runs can one be missing. */
  parameters: ReadonlyMap<string, string>
}

type Found = Misfit & { script: string }

async function* fillings({ history, parameters }: Reader, { script, name, phase }: ScriptStep) {
  // In a file for psql, a check is inside a string, where psql replaces nothing.
  const options = { keepsVariables: phase !== 'check' }
  for await (const written of splitScript(history.open(script), name)) {
    const { statement, misfits } = filled(written, parameters, options)
    yield { statement, found: misfits.map((misfit): Found => ({ ...misfit, script: name })) }
  }
}

/** It shows no value, since one may be a secret. */
function refusal(found: readonly Found[]): RadixError {
  const unfit = found.filter(({ blame }) => blame !== 'absence')
  const shown = unfit.length > 0 ? unfit : found
  // What is wrong with a parameter in one script is wrong in hundreds, as a rule.
  const firsts = new Map<string, string>()
  for (const { names, script, line, reason, blame } of shown) {
    const subject = names.join(' and ')
    if (!firsts.has(subject))
      firsts.set(subject, `${subject}, in ${script}, line ${line}${blame === 'absence' ? '' : `: ${reason}`}`)
  }
  const list = bullets([...firsts.values()])
  const parameters = unique(shown.flatMap(({ names }) => names))
  const error =
    unfit.length > 0
      ? usage(
          'unfit-parameter',
          `The values of these parameters cannot be put into the scripts safely. Nothing was changed.\n${list}`,
          `Give another value, as with --param ${parameters[0] ?? ''}=VALUE.`,
        )
      : refused(
          'placeholder-in-file',
          `The file would have to hold the values of these parameters, since psql cannot put a variable in their place. Nothing was written.\n${list}`,
          'Pass each with --param. A secret is never written to a file, so a script that takes one there needs "radix db upgrade".',
        )
  return error.with({ parameters })
}

/** Refuses, before anything has changed, a value that one of the scripts could not take. */
export async function assertValuesFit(reader: Reader, steps: readonly ScriptStep[]): Promise<void> {
  const all: Found[] = []
  for (const step of steps.filter(({ script }) => script.placeholders))
    for await (const { found } of fillings(reader, step)) all.push(...found)
  if (all.length > 0) throw refusal(all)
}

async function* filledStatements(reader: Reader, step: ScriptStep): AsyncGenerator<Statement> {
  for await (const { statement, found } of fillings(reader, step)) {
    if (found.length > 0) throw refusal(found)
    yield statement
  }
}

export function statementsOf(reader: Reader, step: ScriptStep): AsyncGenerator<Statement> {
  const { script, name } = step
  return script.placeholders ? filledStatements(reader, step) : splitScript(reader.history.open(script), name)
}
