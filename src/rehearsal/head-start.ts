import { isSecret, resolveParameters, usedParameters } from '../database/executor/parameters.js'
import { ignore } from '../model/dialog.js'
import { RadixError } from '../model/errors.js'
import { planFrom } from '../scripts/version.js'
import type { HeadStart } from '../upgrades/reset.js'
import { Rehearser, type RehearsalOptions } from './rehearser.js'

/** A rehearsal leaves what an upgrade would, unless that takes a secret or lacks a value. */
export function headStartFrom(
  options: Pick<RehearsalOptions, 'cacheFolder' | 'dialog'>,
  given: Record<string, string> = {},
): HeadStart {
  return async (source, database) => {
    const installation = planFrom([], source)
    try {
      const facts = { role: 'postgres', database: 'postgres' }
      resolveParameters(source.layers, installation, { given, settings: database.parameters, facts })
      if (usedParameters(installation).some((name) => isSecret(name, source.layers))) return undefined
      const dialog = { ...options.dialog, warn: ignore }
      const rehearser = new Rehearser({
        ...options,
        dialog,
        scratch: database,
        parameters: { ...database.parameters, ...given },
      })
      return await rehearser.releasedState(source)
    } catch (error) {
      // The upgrade will meet the same fault, and report it as its own.
      if (error instanceof RadixError && error.code !== 'interrupted') return undefined
      throw error
    }
  }
}
