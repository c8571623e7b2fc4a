import { Args, Flags } from '@oclif/core'
import { generateScript } from '../../authoring/generate/upgrade.js'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { databaseOf, ignoreOf } from '../../cli/database-options.js'
import { DB, ignoreFlag, listFlag, scratchFlags } from '../../cli/flags.js'
import { rehearserOf } from '../../cli/rehearsal-options.js'
import { FINISH_BY_HAND, markLines, unprovedMessage } from '../../cli/render-generated.js'
import { difference } from '../../model/errors.js'
import { isProved } from '../../rehearsal/drafts/proof.js'

export default class ScriptGenerate extends RadixCommand<typeof ScriptGenerate> {
  static override summary = "Write the upgrade and downgrade scripts from the working tree's schema to a wanted one"
  static override examples = [
    'radix script generate com.acme.core add_email --like dev',
    'radix script generate com.acme.core contacts --like-file schema.sql --rename account.mail=email',
  ]
  static override description =
    'Both are run on a throwaway database first. Exits with 4 if one does not reach its goal. It only reads the database.'
  static override args = {
    layer: Args.string({ description: "The layer's URI", required: true }),
    name: Args.string({ description: 'What the script does', required: true }),
  }
  static override flags = {
    like: Flags.string({
      summary: `The database that has the wanted schema. ${DB}`,
      helpValue: 'DB',
      exactlyOne: ['like', 'like-file'],
    }),
    'like-file': Flags.string({ summary: 'A SQL file that builds the wanted schema', helpValue: 'FILE' }),
    rename: listFlag('A table, column, type, enum value or schema has another name now', 'OLD=NEW'),
    drop: listFlag('The loss of this table, column or enum value is meant', 'OBJECT'),
    using: listFlag(
      "Converts a column's values to its new type, or fills a new or required column",
      'COLUMN=EXPRESSION',
    ),
    ...ignoreFlag,
    ...scratchFlags,
  }

  async run(): Promise<Outcome> {
    const { flags } = this
    const database = flags.like === undefined ? undefined : databaseOf(this, flags.like)
    const { options } = rehearserOf(this, flags)
    const result = await generateScript(this.project(), {
      ...this.args,
      ...{ renames: flags.rename ?? [], drops: flags.drop ?? [], conversions: flags.using ?? [] },
      like: database ?? { file: flags['like-file'] ?? '' },
      ignore: [...ignoreOf(this, flags), ...(database?.ignore ?? [])],
      rehearsal: { ...options, parameters: { ...database?.parameters, ...options.parameters } },
    })
    const { wanted, obstacle, unfinished = '', ...data } = result
    const { upgrade, downgrade, notes, marks } = data
    if (upgrade === null)
      return { data, text: `No difference: the working tree has the schema of ${wanted}. No file was written.` }
    const written = [upgrade, downgrade ?? []].flat().map((file) => `Wrote ${file}`)
    return {
      data,
      text: [...written, ...notes.map((note) => `  ${note}`), ...markLines(marks)],
      error: isProved(result) ? undefined : difference('unproved', unprovedMessage(unfinished, result), FINISH_BY_HAND),
    }
  }
}
