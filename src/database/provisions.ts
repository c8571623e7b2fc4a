import { must } from '../model/errors.js'
import type { Provisions } from '../model/needs.js'
import type { Session } from './connection/session.js'

/** The roles, schemas and extensions that a database has. Any role may read these catalogs. */
export async function readProvisions(session: Session): Promise<Provisions> {
  const [row] = await session.rows<Provisions>(`
    select array(select rolname::text from pg_catalog.pg_roles order by oid) as roles,
      array(select nspname::text from pg_catalog.pg_namespace where nspname !~ '^pg_' order by oid) as schemas,
      array(select extname::text from pg_catalog.pg_extension order by oid) as extensions`)
  return must(row, 'roles, schemas and extensions')
}
