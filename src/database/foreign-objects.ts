import type { Session } from './connection/session.js'

/** What a database holds beside the ledger. With `before`, only what is older than that OID. */
export async function foreignObjects(session: Session, before = 2 ** 32 - 1): Promise<string[]> {
  const rows = await session.rows<{ name: string }>(`
    select n.nspname || '.' || o.name as name
    from (select 'pg_class'::regclass as class, oid, relname as name, relnamespace as schema from pg_catalog.pg_class where relkind in ('r', 'p', 'v', 'm', 'f', 'S')
      union all select 'pg_proc'::regclass, oid, proname, pronamespace from pg_catalog.pg_proc where oid >= 16384
      union all select 'pg_type'::regclass, oid, typname, typnamespace from pg_catalog.pg_type where oid >= 16384 and typtype in ('e', 'd')) o
    join pg_catalog.pg_namespace n on n.oid = o.schema
    where o.oid < ${before} and n.nspname !~ '^pg_' and n.nspname not in ('information_schema', 'radix')
      and not exists (select from pg_catalog.pg_depend d where d.classid = o.class and d.objid = o.oid and d.deptype = 'e')
    order by 1`)
  return rows.map((row) => row.name)
}

/** Beside schemas, the objects that need not depend on any other. */
const LONERS = ['pg_default_acl', 'pg_publication', 'pg_foreign_data_wrapper', 'pg_cast']

/** Whether a database is as `createdb` leaves it. */
export async function isPristine(session: Session): Promise<boolean> {
  const rows = await session.rows(`select 1 where not exists (select from pg_catalog.pg_depend where objid >= 16384)
    ${LONERS.map((name) => `and not exists (select from pg_catalog.${name} where oid >= 16384)`).join(' ')}
    and array(select nspname::text from pg_catalog.pg_namespace where nspname !~ '^pg_' and nspname <> 'information_schema') = '{public}'`)
  return rows.length > 0
}
