import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { listFlag, textFlag } from '../../cli/flags.js'
import { writeOut } from '../../cli/write-out.js'
import { parseParameters } from '../../database/executor/parameters.js'
import { exportRoute } from '../../releases/script-listing.js'

export default class ScriptExport extends RadixCommand<typeof ScriptExport> {
  static override summary = "Write a layer's route between two releases as one SQL file"
  static override examples = ['radix script export com.acme.core --from 1.0 --to 1.3 --out core.sql']
  static override description =
    'The file holds that layer\'s scripts alone, and writes no ledger. For a whole upgrade, use "radix db plan --sql".'
  static override args = { layer: Args.string({ description: "The layer's URI", required: true }) }
  static override flags = {
    from: textFlag('The release to start from (default: 0, an empty database)', 'N'),
    to: textFlag('The release to reach (default: the highest)', 'N'),
    out: textFlag('The file (default: stdout)', 'FILE'),
    param: listFlag('A value to write in place of a placeholder', 'NAME=VALUE'),
  }

  async run(): Promise<Outcome> {
    const { sql, ...route } = await exportRoute(await this.catalog(), {
      layer: this.args.layer,
      from: this.flags.from,
      to: this.flags.to,
      parameters: parseParameters(this.flags.param ?? []),
    })
    return writeOut(sql, this.flags, route, 'sql')
  }
}
