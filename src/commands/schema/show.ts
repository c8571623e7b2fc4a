import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { schemaOfSource } from '../../cli/described-source.js'
import { scratchFlags, sourceFlags } from '../../cli/flags.js'
import { objectLines, objectTable } from '../../cli/render-schema.js'
import { showObjects } from '../../reports/schema-answers.js'

export default class SchemaShow extends RadixCommand<typeof SchemaShow> {
  static override summary = "Show a database object's definition and whose it is, or list all objects"
  static override examples = [
    'radix schema show',
    'radix schema show account --working',
    'radix schema show "billing.total(integer)" --release 1.2',
  ]
  static override args = {
    object: Args.string({ description: 'As in SQL: account, public.account.email, total(integer)' }),
  }
  static override flags = { ...sourceFlags, ...scratchFlags }

  async run(): Promise<Outcome> {
    const { snapshot, where } = await schemaOfSource(this, this.flags)
    const { named, objects } = await showObjects(snapshot, this.args.object, where)
    const text =
      this.args.object === undefined ? objectTable(objects) : named.flatMap((key) => objectLines(key, objects))
    return { data: { objects }, text }
  }
}
