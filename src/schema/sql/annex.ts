import { randomUUID } from 'node:crypto'
import type { Session } from '../../database/connection/session.js'
import { sha256 } from '../../model/digest.js'
import type { Objects } from '../../model/snapshot.js'
import { PRINT_SETTINGS } from '../catalog/sql.js'
import { grantsText, readAcl, roleToken } from '../grants.js'
import type { Survey } from '../snapshot.js'

/** What is no drift, and so in no snapshot, but must not pass unseen where two schemas are to be made the same. */

/** Before the key that an extension's own object would have. Only its grants count. */
export const MEMBER = 'member '

/** Credentials can be compared within one command, and guessed from nothing that it prints. */
const SALT = randomUUID()

const members = (catalog: string, key: string, acl: string, owner: string) => `
select ${key} as key, ${acl}::text[] as acl, pg_get_userbyid(${owner}) as owner, (select extname from pg_extension where oid = refobjid) as extension
from ${catalog} x join pg_depend on classid = x.tableoid and objid = x.oid and deptype = 'e'
where ${acl} is distinct from (select initprivs from pg_init_privs where classoid = x.tableoid and objoid = x.oid and objsubid = 0)`

const nameSql = (schema: string, name: string) =>
  `(select nspname from pg_namespace where oid = ${schema}) || '.' || ${name}`

const QUERIES = [
  `${members('pg_proc', `case prokind when 'p' then 'procedure ' else 'function ' end || ${nameSql('pronamespace', 'proname')} || '(' || oidvectortypes(proargtypes) || ')'`, 'proacl', 'proowner')}
  union all ${members('pg_class', `case relkind when 'S' then 'sequence ' else 'table ' end || ${nameSql('relnamespace', 'relname')}`, 'relacl', 'relowner')}`,
  `select srvname as server, usename::text as role, md5(array(select unnest(umoptions) order by 1)::text) as checksum from pg_user_mappings where umoptions is not null
  union all select srvname, null, md5(string_agg(own, '' order by own)) from pg_foreign_server, unnest(srvoptions) own where own ~* '^[^=]*(password|secret)' group by 1`,
  'select subname as name from pg_subscription where subdbid = (select oid from pg_database where datname = current_database())',
]

export async function readAnnex(
  session: Session,
  { installer, snapshot }: Survey,
  { isInTransaction = false },
): Promise<Objects> {
  const sql = isInTransaction ? QUERIES : ['begin read only', ...PRINT_SETTINGS, ...QUERIES, 'commit']
  const [granted, mappings, subscriptions] = (await session.results(sql.join(';\n'))) as [
    (Record<'key' | 'owner' | 'extension', string> & { acl: string[] | null })[],
    { server: string; role: string | null; checksum: string }[],
    { name: string }[],
  ]
  const objects: Objects = {}
  for (const { key, acl, owner, extension } of granted) {
    const grants = acl && grantsText(readAcl(acl, { key, owner, installer, major: snapshot.server }))
    if (grants) objects[MEMBER + key] = { of: `extension ${extension}`, grants }
  }
  for (const { server, role, checksum } of mappings)
    objects[`credentials of ${role === null ? 'all' : roleToken(role, installer)} on ${server}`] = {
      of: `server ${server}`,
      options: sha256(SALT + checksum).slice(0, 12),
    }
  for (const { name } of subscriptions) objects[`subscription ${name}`] = {}
  return objects
}
