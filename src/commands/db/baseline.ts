import { Flags } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { databaseOf, ignoreOf, usingSource } from '../../cli/database-options.js'
import { choiceFlag, dbFlag, ignoreFlag, rehearsalFlags, sourceFlags, switchFlag } from '../../cli/flags.js'
import { rehearserOf } from '../../cli/rehearsal-options.js'
import { describeLayer } from '../../cli/render-database.js'
import { section } from '../../cli/table.js'
import { chooseOne } from '../../cli/terminal-dialog.js'
import { parseParameters } from '../../database/executor/parameters.js'
import { usage } from '../../model/errors.js'
import { LEDGER_TOOLS } from '../../model/old-ledgers.js'
import { PUBLIC } from '../../model/product-schema.js'
import { count } from '../../model/wording.js'
import type { Version } from '../../scripts/version.js'
import { baseline } from '../../upgrades/baseline.js'

export default class DbBaseline extends RadixCommand<typeof DbBaseline> {
  static override summary = 'Adopt a database that was built without radix'
  static override examples = ['radix db baseline --db prod --release 1.0', 'radix db baseline --db prod --from flyway']
  static override description =
    "No script runs. With --from, the position comes from that tool's ledger, and the scripts that it has not applied stay pending. The schema is compared with the one that the adopted scripts build, which may take a rehearsal."
  static override flags = {
    ...dbFlag,
    from: choiceFlag("Take the position from this tool's ledger", LEDGER_TOOLS),
    table: Flags.string({
      summary: "That ledger's table, if it has another name than usual or there are two",
      helpValue: 'NAME',
      dependsOn: ['from'],
    }),
    again: switchFlag('Adopt a database whose ledger is wrong about it, and set that ledger aside'),
    ...sourceFlags,
    ...ignoreFlag,
    ...rehearsalFlags,
  }

  async run(): Promise<Outcome> {
    const { flags, dialog } = this
    if (flags.working)
      throw usage(
        'usage',
        'A database is adopted at a release, not at the working tree.',
        'Run "radix release create" first.',
      )
    const database = databaseOf(this, flags.db)
    const rehearse = (version: Version, values: Record<string, string>) => {
      const param = Object.entries(values).map(([name, value]) => `${name}=${value}`)
      return rehearserOf(this, { ...flags, param }).schemaOf(version)
    }
    const request = {
      database,
      from: flags.from && {
        tool: flags.from,
        table: flags.table,
        choose: flags.yes || flags.json ? undefined : chooseOne,
      },
      parameters: parseParameters(flags.param ?? []),
      rehearse: flags['no-verify'] ? undefined : rehearse,
      again: flags.again,
      ignore: ignoreOf(this, flags),
      dialog,
    }
    const result = await usingSource(this, flags, (source) => baseline({ ...request, source }))
    const text = [
      `Adopted ${request.database.name}, with ${count(result.adopted, 'script')} counted as applied${flags.from ? ` by ${result.table ?? flags.from}` : ''}.`,
      ...result.layers.map((layer) => `  ${describeLayer(layer)}`),
      ...(result.schema === PUBLIC
        ? []
        : [`It has the product in the schema ${result.schema}, where upgrades will run.`]),
      ...(result.compared ? [] : ['Its schema was not compared.']),
      ...section('Left for "radix db upgrade"', result.pending, 20),
    ]
    return { data: result, text }
  }
}
