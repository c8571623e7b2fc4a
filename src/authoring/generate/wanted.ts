import type { Database } from '../../database/connection/address.js'
import { withSession } from '../../database/connection/connect.js'
import { supervised } from '../../database/connection/supervisor.js'
import { ScriptFailure } from '../../database/executor/failure.js'
import { layerStatuses, readLedger } from '../../database/ledger/ledger.js'
import { takenValues } from '../../database/ledger/taken-values.js'
import { findProductSchema, schemaToAdopt } from '../../database/product-schema.js'
import { readingsOf } from '../../database/readings.js'
import { requireFile } from '../../machine/disk.js'
import type { Dialog } from '../../model/dialog.js'
import { failed } from '../../model/errors.js'
import { isPlain } from '../../model/product-schema.js'
import type { Content } from '../../model/script-package.js'
import { openFile } from '../../project/file-tree.js'
import { faultIn, Workbench } from '../../rehearsal/drafts/workbench.js'
import type { Rehearser } from '../../rehearsal/rehearser.js'
import { unusualReadings } from '../../schema/constants.js'
import { survey } from '../../schema/snapshot.js'
import { Blueprint } from '../../schema/sql/blueprint.js'
import { readBlueprint } from '../../schema/sql/reading.js'
import { canonicalContent } from '../../scripts/script-text.js'
import type { Version } from '../../scripts/version.js'

/** The schema that a script is to lead to. */
export interface Wanted {
  label: string
  blueprint: Blueprint
  file?: { name: string; content: Content }
  /** Of a database: it has owners, roles and settings of its own. */
  site?: {
    installer: string
    /** Those that its ledger lists. */
    layers?: string[]
    /** The values of placeholders that it remembers. */
    parameters: Record<string, string>
  }
}

/** It only reads. */
export function wantedInDatabase(database: Database, { layers }: Version, dialog: Dialog): Promise<Wanted> {
  return withSession(database, { readOnly: true }, async (session) => {
    const ledger = await readLedger(session)
    const { schema, layers: own } = ledger.installation
      ? await findProductSchema(session, ledger, { database, layers, onlyReads: true })
      : await schemaToAdopt(session, ledger, { database, layers })
    const found = await supervised(session, { dialog, signal: new AbortController().signal }, (supervisor) =>
      survey(session, supervisor, { guessesOwner: true }),
    )
    const { blueprint } = await readBlueprint(session, found)
    const placement = isPlain({ schema, layers: own }) ? undefined : { schema, layers: own }
    const readings = unusualReadings([...readingsOf(ledger), found.reading])
    const remembered = [...takenValues(ledger)].flatMap(([name, { value, isStated }]) =>
      isStated && value !== undefined ? [[name, value] as const] : [],
    )
    return {
      label: database.name,
      blueprint: new Blueprint({ ...blueprint.snapshot, placement, readings }, blueprint.known),
      site: {
        installer: found.installer,
        layers: ledger.installation && layerStatuses(ledger).map(({ uri }) => uri),
        parameters: Object.fromEntries(remembered),
      },
    }
  })
}

/** The file runs as a script of the layer would, on an empty database. */
export function wantedInFile(file: string, version: Version, layer: string, rehearser: Rehearser): Promise<Wanted> {
  requireFile(file, 'file with the wanted schema')
  const content = canonicalContent(() => openFile(file), file)
  return Workbench.using(new Workbench(rehearser, version, layer), async (bench) => {
    await bench.open({ ...version, route: [] })
    await bench.run(file, content).catch((error: unknown) => {
      if (!(error instanceof ScriptFailure) || error.code === 'interrupted') throw error
      const { line, sqlstate = '' } = error.failure
      throw failed(
        'bad-wanted-schema',
        `${faultIn(file, error)}\nNothing was written.`,
        'Correct the file. It must build the whole schema on an empty database, after the set-up SQL.',
      ).with({ file, line, sqlstate })
    })
    return { label: file, file: { name: file, content }, blueprint: (await bench.read()).blueprint }
  })
}
