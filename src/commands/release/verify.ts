import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { scratchFlags, switchFlag } from '../../cli/flags.js'
import { rehearserOf } from '../../cli/rehearsal-options.js'
import { table } from '../../cli/table.js'
import { customerRoutes, verifyOnTwins } from '../../customers/customer-routes.js'
import { describeTwin, twinError } from '../../customers/twins.js'
import { deliveredReleases } from '../../customers/fleet-table.js'
import { difference } from '../../model/errors.js'
import { NOTHING } from '../../model/release-number.js'
import { verifyRelease } from '../../releases/verify.js'

export default class ReleaseVerify extends RadixCommand<typeof ReleaseVerify> {
  static override summary = "Prove that a release's upgrades and downgrade end in the right schema"
  static override examples = ['radix release verify 1.2']
  static override description =
    "Rehearses the installation; the upgrade from the previous release, from every offshoot and from wherever customers are; the downgrade; and the upgrade on each customer's twin."
  static override args = { number: Args.string({ description: 'The release (default: the newest of the trunk)' }) }
  static override flags = { all: switchFlag('Try the downgrades of the earlier releases too'), ...scratchFlags }

  async run(): Promise<Outcome> {
    const catalog = await this.catalog()
    const rehearser = rehearserOf(this, this.flags)
    const routes = await verifyRelease(
      catalog,
      {
        number: this.args.number,
        delivered: await deliveredReleases(catalog),
        customers: await customerRoutes(this.project(), catalog, this.args.number, this.dialog),
        all: this.flags.all,
      },
      rehearser,
    )
    const faults = routes.flatMap(({ error }) => error ?? [])
    const twins = faults.length > 0 ? [] : await verifyOnTwins(this.project(), catalog, this.args.number, rehearser)
    const { onlyByGrammar } = rehearser
    const proved = onlyByGrammar
      ? `proved, but for PostgreSQL ${onlyByGrammar.join(' and ')} only by grammar`
      : 'proved'
    const result = { proved, failed: 'FAILED', none: 'there is none' }
    const text = table(
      routes,
      {
        Product: (route) => route.product,
        Route: (route) => route.kind,
        From: ({ from, customer }) => (customer === undefined ? from : `${from ?? NOTHING} at ${customer}`),
        To: (route) => route.to,
        Result: (route) => result[route.result],
      },
      '',
    )
    return {
      data: { routes, twins, onlyByGrammar },
      text: [...text, ...twins.filter(({ state }) => state !== 'blocked').map(describeTwin)],
      error: faults[0]
        ? difference('route-failed', faults.map(({ message }) => message).join('\n'), faults[0].hint)
        : twinError(twins),
    }
  }
}
