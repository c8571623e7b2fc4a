import type { Dialog } from '../model/dialog.js'
import { ENVIRONMENTS } from '../model/fields.js'
import { customerPath, kitPath, listKits, readCustomer, readKit, requireKit } from '../project/customer-records.js'
import type { Project } from '../project/project.js'
import { assertUnused } from '../releases/delete.js'
import { latestLogs } from './databases.js'
import { kitIn } from './fleet-table.js'
import { KitContent } from './kit-content.js'
import { listLogs } from './logs.js'

export async function showKit(project: Project, name: string, uri?: string) {
  const catalog = await project.catalog()
  const entry = await requireKit(catalog, name, uri)
  const kit = await readKit(catalog, entry)
  const content = new KitContent(project)
  const previous = await content.previousOf(kit)
  const { format, catalog: commit, schema, scopesFixes, hasReadme, repeatsNotes, ...fields } = kit
  const layers = (await content.version(kit)).layers.map(({ uri: layer, release, needs }) => ({
    uri: layer,
    release,
    needs,
  }))
  return { ...fields, archived: entry.archived, layers, notes: (await content.notes(kit, previous)).notes }
}

/** The kit's number is never given out again, since its package may have left the house. */
export async function deleteKit(
  project: Project,
  name: string,
  uri: string | undefined,
  dialog: Dialog,
): Promise<{ customer: string; kit: string }> {
  return project.change(async (catalog, change) => {
    const entry = await requireKit(catalog, name, uri)
    const { customer, archived } = await readCustomer(catalog, entry.customer)
    const others = await Promise.all((await listKits(catalog, customer.uri)).map((other) => readKit(catalog, other)))
    const logs = latestLogs(await listLogs(catalog, customer.uri))
    const users = [
      ...others
        .filter(({ previous, previousAside }) => previous === entry.name && previousAside === entry.aside)
        .map((later) => `kit ${later.name}, which is an update from it`),
      ...ENVIRONMENTS.filter((environment) => kitIn(environment, customer, logs) === name).map(
        (environment) => `the ${environment} system of ${customer.uri}`,
      ),
      ...logs
        .filter(({ targetKit }) => targetKit === name)
        .map(({ database }) => `the unfinished upgrade of the database ${database.name} of ${customer.uri}`),
    ]
    assertUnused(`Kit ${name}`, users, 'Keep it, or archive its release.')
    await dialog.confirm(`Delete kit ${name} of ${customer.uri}?`, ['Its packages can then no longer be made again.'])
    change
      .remove(kitPath(entry))
      .put(
        `${customerPath(customer.uri, archived)}/customer.json`,
        Object.assign(customer, { deletedKits: [...customer.deletedKits, entry.name] }),
      )
    change.message = `Delete kit ${name} of ${customer.uri}`
    return { customer: customer.uri, kit: name }
  })
}
