import { generateDowngrades } from '../authoring/generate/downgrades.js'
import { difference } from '../model/errors.js'
import { count } from '../model/wording.js'
import { isProved } from '../rehearsal/drafts/proof.js'
import type { Outcome } from './command.js'
import type { Context } from './context.js'
import { rehearserOf } from './rehearsal-options.js'
import { FINISH_BY_HAND, markLines, unprovedMessage } from './render-generated.js'

/** Without names, for all scripts of the layers that lack one. */
export async function runDowngrades(
  context: Context,
  flags: Parameters<typeof rehearserOf>[1],
  { layers, names = [] }: { layers: readonly string[]; names?: readonly string[] },
): Promise<Outcome & { text: string[] }> {
  const rehearser = rehearserOf(context, flags)
  const written = []
  for (const layer of layers)
    written.push(...(await generateDowngrades(context.project(), { layer, names, rehearser })))
  const unproved = written.filter((own) => !isProved(own))
  const downgrades = written.map(({ obstacle, ...own }) => ({ ...own, proved: isProved({ ...own, obstacle }) }))
  const messages = unproved.map((own) => unprovedMessage(own.file, own))
  return {
    data: { downgrades, remaining: unproved.flatMap(({ remaining }) => remaining) },
    text:
      written.length === 0
        ? ['No unreleased script lacks a downgrade. No file was written.']
        : [
            ...written.flatMap(({ file, notes }) => [`Wrote ${file}`, ...notes.map((note) => `  ${note}`)]),
            `Proved ${written.length - unproved.length} of ${count(written.length, 'downgrade')}.`,
            ...markLines(written.flatMap(({ marks }) => marks)),
          ],
    error: unproved.length > 0 ? difference('unproved', messages.join('\n'), FINISH_BY_HAND) : undefined,
  }
}
