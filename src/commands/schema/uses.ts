import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { schemaOfSource } from '../../cli/described-source.js'
import { scratchFlags, sourceFlags } from '../../cli/flags.js'
import { section, table } from '../../cli/table.js'
import { listOf } from '../../model/wording.js'
import { showUsers } from '../../reports/schema-answers.js'

export default class SchemaUses extends RadixCommand<typeof SchemaUses> {
  static override summary = 'List what uses a database object, and so may break if it changes'
  static override examples = [
    'radix schema uses account.email',
    'radix schema uses account --package update.zip --trust acme.cer',
  ]
  static override args = {
    object: Args.string({ description: 'As in SQL: account, public.account.email, total(integer)', required: true }),
  }
  static override flags = { ...sourceFlags, ...scratchFlags }

  async run(): Promise<Outcome> {
    const { snapshot, where } = await schemaOfSource(this, this.flags)
    const { named, objects, unseen } = await showUsers(snapshot, this.args.object, where)
    const text = [
      ...table(
        objects,
        { Object: ({ object }) => object, Layer: ({ layer }) => layer ?? '', Through: ({ through }) => through },
        `Nothing that radix can see uses ${listOf(named)}.`,
      ),
      ...section(
        'These may use it too',
        unseen.map(({ object, reason }) => `${object}: ${reason}`),
        50,
      ),
    ]
    return { data: { objects, unseen }, text }
  }
}
