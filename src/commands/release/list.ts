import { RadixCommand, type Outcome } from '../../cli/command.js'
import { switchFlag } from '../../cli/flags.js'
import { when } from '../../cli/render.js'
import { table } from '../../cli/table.js'
import { statusTitle } from '../../model/release-status.js'
import { listReleases } from '../../project/records.js'

export default class ReleaseList extends RadixCommand<typeof ReleaseList> {
  static override summary = 'List the releases'
  static override examples = ['radix release list', 'radix release list --archived']
  static override flags = { archived: switchFlag('List the archived ones too') }

  async run(): Promise<Outcome> {
    const found = (await listReleases(await this.catalog())).filter(({ archived }) => this.flags.archived || !archived)
    const releases = found.map(({ number, status, branch, previous, created, archived }) => ({
      number,
      status,
      branch,
      previous,
      createdAt: created.at,
      createdBy: created.by,
      archived,
    }))
    const text = table(
      releases,
      {
        Release: (row) => row.number,
        Status: ({ status, archived }) => statusTitle(status) + (archived ? ', archived' : ''),
        Branch: (row) => row.branch,
        Previous: (row) => row.previous,
        Created: (row) => when(row.createdAt),
      },
      'There is no release yet.',
    )
    return { data: { releases }, text }
  }
}
