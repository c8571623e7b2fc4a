import { writeAtomically } from '../machine/disk.js'
import { difference } from '../model/errors.js'
import { listOf } from '../model/wording.js'
import { isProved } from '../rehearsal/drafts/proof.js'
import { writeRepair } from '../rehearsal/drafts/repair.js'
import type { Drift } from '../schema/sql/repair-goals.js'
import type { Outcome } from './command.js'
import type { Context } from './context.js'
import { rehearserOf } from './rehearsal-options.js'
import { unprovedMessage } from './render-generated.js'

export async function repairFile(
  context: Context,
  flags: Parameters<typeof rehearserOf>[1],
  { drift, file }: { drift: Drift | undefined; file: string },
): Promise<Outcome & { text: string[] }> {
  if (!drift) return { data: { repair: null }, text: [`There is nothing to repair, so ${file} was not written.`] }
  const { text, ...repair } = await writeRepair(drift, rehearserOf(context, flags))
  writeAtomically(file, text)
  const { remaining, withheld } = repair
  const proved = isProved(repair)
  return {
    data: { repair: { file, proved, withheld, remaining } },
    text: [
      '',
      `Wrote ${file}${proved ? ', which has removed this drift from a copy of the structure' : ''}.`,
      ...(withheld.length > 0 ? [`In comments, for the sake of their data: ${listOf(withheld)}.`] : []),
    ],
    error: proved
      ? undefined
      : difference(
          'unproved',
          unprovedMessage(file, repair),
          'Finish the file by hand. With --package, radix knows more of the expected schema than a ledger may.',
        ),
  }
}
