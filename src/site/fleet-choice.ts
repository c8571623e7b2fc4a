import { isDatabaseUrl, resolveDatabase, type Database } from '../database/connection/address.js'
import { readInput } from '../machine/disk.js'
import type { Settings } from '../machine/settings.js'
import { decodeText } from '../machine/text.js'
import { failed, usage } from '../model/errors.js'
import { listOf } from '../model/wording.js'
import type { Project } from '../project/project.js'

export interface DatabaseChoice {
  databases?: string[]
  group?: string
  /** A file with one database a line. */
  list?: string
  /** The databases in this customer's description. */
  customer?: string
}

/** The chosen databases, each once. Undefined if the choice is of a single one, by --db or by default. */
export async function chooseFleet(
  choice: DatabaseChoice,
  settings: Settings,
  project: () => Project,
): Promise<Database[] | undefined> {
  const groupOf = (name: string) => (Object.hasOwn(settings.groups, name) ? settings.groups[name] : undefined)
  const { databases = [], group, list, customer } = choice
  if (databases.length <= 1 && !databases.some(groupOf) && (group ?? list ?? customer) === undefined) return undefined
  if (group !== undefined && !groupOf(group))
    throw usage(
      'unknown-group',
      `project.json has no group ${group}.`,
      `Its groups are: ${listOf(Object.keys(settings.groups))}.`,
    )
  const lines =
    list === undefined
      ? []
      : decodeText(readInput(list, 'list of databases'), { name: list })
          .split(/\r|\n/)
          .map((line) => line.trim())
  const references = [...databases, ...(group === undefined ? [] : [group])].flatMap((name) => groupOf(name) ?? name)
  const found = [...references, ...lines.filter((line) => line !== '' && !line.startsWith('#'))].map((reference) =>
    resolveDatabase(reference, settings),
  )
  if (customer !== undefined) {
    const { readCustomer } = await import('../project/customer-records.js')
    const own = Object.entries((await readCustomer(await project().catalog(), customer)).customer.databases)
    found.push(
      ...own
        .filter(([, url]) => isDatabaseUrl(url))
        .map(([name, url]) => ({ ...resolveDatabase(url, settings), name })),
    )
  }
  if (found.length === 0)
    throw failed('no-databases', 'That choice holds no database.', 'Add some to the group, the list or the customer.')
  return [...new Map(found.toReversed().map((database) => [database.label, database])).values()].sort(
    (a, b) => found.indexOf(a) - found.indexOf(b),
  )
}
