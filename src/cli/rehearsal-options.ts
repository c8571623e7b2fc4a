import { parseParameters } from '../database/executor/parameters.js'
import { Rehearser } from '../rehearsal/rehearser.js'
import type { Context } from './context.js'
import { databaseOf } from './database-options.js'

interface RehearsalFlags {
  scratch?: string
  param?: string[]
  'no-verify'?: boolean
}

export function rehearserOf(context: Context, flags: RehearsalFlags): Rehearser {
  const scratch = flags.scratch === undefined ? undefined : databaseOf(context, flags.scratch)
  const parameters = { ...scratch?.parameters, ...parseParameters(flags.param ?? []) }
  return new Rehearser({
    scratch,
    parameters,
    cacheFolder: context.projectIfAny()?.cacheFolder,
    projectFolder: context.projectIfAny()?.root,
    dialog: context.dialog,
  })
}

export function rehearserUnlessSkipped(context: Context, flags: RehearsalFlags): Rehearser | undefined {
  return flags['no-verify'] ? undefined : rehearserOf(context, flags)
}
