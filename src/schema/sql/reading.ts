import type { Session } from '../../database/connection/session.js'
import type { Snapshot } from '../../model/snapshot.js'
import { sha256 } from '../../model/digest.js'
import { FIRST_OID, idSql } from '../catalog/sql.js'
import { isColumn, objectName } from '../keys.js'
import type { Survey, SurveyOptions } from '../snapshot.js'
import { readDependencies } from '../uses/dependencies.js'
import { readAnnex } from './annex.js'
import { Blueprint, placeKey } from './blueprint.js'

/** A blueprint of a database that is at hand. */
export interface Surveyed {
  blueprint: Blueprint
  /** By the server's id, which a rename does not change: the key of each object, and of each value of an enum. */
  keys: ReadonlyMap<string, string>
}

export const valueKey = (type: string, label: string) => `value ${objectName(type)}.${label}`

/** As a snapshot has it. */
export const bodyChecksum = (body: string) => sha256(body.replaceAll('\r', '')).slice(0, 16)

const BODIES = `select prosrc as body from pg_catalog.pg_proc p where oid >= ${FIRST_OID}
  and not exists (select from pg_catalog.pg_depend where classid = p.tableoid and objid = p.oid and deptype = 'e' offset 0)`
const HEIRLOOMS = `
select ${idSql('pg_class', 'attrelid', 'attnum')} as id, not attislocal as "isInherited" from pg_catalog.pg_attribute
  where attrelid in (select inhrelid from pg_catalog.pg_inherits) and attinhcount > 0 and attnum > 0
union all select ${idSql('pg_constraint', 'oid')}, not conislocal from pg_catalog.pg_constraint where coninhcount > 0`
const VALUES = `select 'value:' || oid as id, ${idSql('pg_type', 'enumtypid')} as type, enumlabel as label from pg_catalog.pg_enum`

export async function readBlueprint(session: Session, found: Survey, options: SurveyOptions = {}): Promise<Surveyed> {
  const noted = await readDependencies(session, found)
  const [bodies, heirlooms, values] = (await session.results([BODIES, HEIRLOOMS, VALUES].join(';'))) as [
    { body: string }[],
    { id: string; isInherited: boolean }[],
    Record<'id' | 'type' | 'label', string>[],
  ]
  const { keys } = found
  const snapshot = {
    ...found.snapshot,
    objects: { ...found.snapshot.objects, ...(await readAnnex(session, found, options)) },
  }
  const positions = [...keys].flatMap(([id, key]) =>
    isColumn(key) ? [key, placeKey(key)].map((own) => [own, Number(id.replace(/.*:/, ''))] as const) : [],
  )
  const labels = values.flatMap(({ id, type, label }) =>
    [keys.get(type) ?? []].flat().map((key) => [id, valueKey(key, label)] as const),
  )
  return {
    keys: new Map([...keys, ...labels]),
    blueprint: new Blueprint(snapshot, {
      uses: new Map(Object.keys(snapshot.objects).map((key) => [key, [...(noted.get(key) ?? [])]])),
      bodies: new Map(bodies.map(({ body }) => [bodyChecksum(body), body])),
      positions: new Map(positions),
      inherited: new Map(heirlooms.map(({ id, isInherited }) => [keys.get(id) ?? '', isInherited])),
    }),
  }
}

/** Of a snapshot that a rehearsal has described, and that may since have been fitted to a site. */
export function storedBlueprint(snapshot: Snapshot): Blueprint {
  const about = Object.entries(snapshot.about ?? {})
  const bodies = about.flatMap(([, { text = '' }]) => /\nAS (?:'.*', )?(\$\w*\$)([^]*)\1\s*$/.exec(text)?.[2] ?? [])
  return new Blueprint(snapshot, {
    bodies: new Map(bodies.map((body) => [bodyChecksum(body), body])),
    positions: new Map(
      about.flatMap(([key, { position }]) =>
        position === undefined ? [] : [key, placeKey(key)].map((own) => [own, position] as const),
      ),
    ),
  })
}
