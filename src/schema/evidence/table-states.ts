import { FIRST_OID } from '../catalog/sql.js'

/** A table at one moment of a script's transaction. */
export interface TableState {
  oid: string
  name: string
  isView: boolean
  /** What the transaction's locks keep other sessions from. */
  blocks: 'reads' | 'writes' | null
  /** Another file means that it was written anew. */
  file: string
  /** Counts up with each reading of the whole table, also of an empty one. */
  scans: number
  indexFiles: string[]
  /** `isRequired`: NOT NULL, with nothing that fills it. */
  columns: { number: number; name: string; type: string; isNotNull: boolean; isRequired: boolean }[]
  /** The checks and foreign keys that have been validated. */
  constraints: { oid: string; name: string; isForeign: boolean; columns: number[] | null }[]
}

/** The states of the tables and materialized views, as one JSON text. Without `all`, of those that are locked or were scanned. */
export function tableStatesSql({ all }: { all: boolean }): string {
  return `with locks as materialized (
    select relation, case when bool_or(mode = 'AccessExclusiveLock') then 'reads' else 'writes' end as blocks from pg_catalog.pg_locks
    where pid = pg_catalog.pg_backend_pid() and mode in ('ShareLock', 'ShareRowExclusiveLock', 'ExclusiveLock', 'AccessExclusiveLock') and locktype = 'relation' group by 1)
  select pg_catalog.json_build_object('locked', array(select relation::text from locks), 'tables', array(
    select pg_catalog.json_build_object('oid', c.oid, 'name', (select nspname from pg_catalog.pg_namespace where oid = relnamespace) || '.' || relname,
      'isView', relkind = 'm', 'blocks', blocks, 'file', relfilenode, 'scans', pg_catalog.pg_stat_get_xact_numscans(c.oid),
      'indexFiles', array(select i.relfilenode from pg_catalog.pg_index join pg_catalog.pg_class i on i.oid = indexrelid where indrelid = c.oid and i.relfilenode <> 0),
      'columns', array(select pg_catalog.json_build_object('number', attnum, 'name', attname, 'type', atttypid, 'isNotNull', attnotnull,
          'isRequired', attnotnull and not atthasdef and not atthasmissing and attidentity = '')
        from pg_catalog.pg_attribute where attrelid = c.oid and attnum > 0 and not attisdropped),
      'constraints', array(select pg_catalog.json_build_object('oid', oid, 'name', conname, 'isForeign', contype = 'f', 'columns', conkey)
        from pg_catalog.pg_constraint where conrelid = c.oid and contype in ('c', 'f') and convalidated))
    from pg_catalog.pg_class c left join locks on relation = c.oid
    where c.oid >= ${FIRST_OID} and relkind in ('r', 'p', 'm') and relpersistence <> 't'
      and (${String(all)} or blocks is not null or pg_catalog.pg_stat_get_xact_numscans(c.oid) > 0)))::text`
}

export interface Look {
  /** The relations that are locked against writers. One that is not among `tables` has been dropped. */
  locked: string[]
  tables: TableState[]
}
