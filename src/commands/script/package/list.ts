import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../../cli/command.js'
import { table } from '../../../cli/table.js'
import { listPackages } from '../../../releases/script-listing.js'

export default class ScriptPackageList extends RadixCommand<typeof ScriptPackageList> {
  static override summary = 'List the script packages'
  static override examples = ['radix script package list', 'radix script package list com.acme.core']
  static override args = { layer: Args.string({ description: 'Only those of this layer' }) }

  async run(): Promise<Outcome> {
    const packages = await listPackages(await this.catalog(), this.args.layer)
    const text = table(
      packages,
      {
        Layer: (row) => row.layer,
        Package: (row) => row.name,
        Kind: (row) => row.kind,
        Scripts: (row) => row.scripts.length,
        Archived: (row) => row.archived,
        Description: (row) => row.description,
      },
      'There is no script package.',
    )
    return { data: { packages }, text }
  }
}
