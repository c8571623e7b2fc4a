import type { Session } from '../../database/connection/session.js'
import { remember } from '../../model/collections.js'
import { FIRST_OID, idSql } from '../catalog/sql.js'
import type { Survey } from '../snapshot.js'

/** What the server knows under ids of their own, and a snapshot as part of something else. */
const ALIASES = `
select ${idSql('pg_rewrite', 'oid')} as id, ${idSql('pg_class', 'ev_class')} as target from pg_rewrite where oid >= ${FIRST_OID} and rulename = '_RETURN'
union all select ${idSql('pg_attrdef', 'oid')}, ${idSql('pg_class', 'adrelid', 'adnum')} from pg_attrdef
union all select ${idSql('pg_publication_rel', 'oid')}, ${idSql('pg_publication', 'prpubid')} from pg_publication_rel
union all select ${idSql('pg_type', 'oid')}, ${idSql('pg_type', 'typelem')} from pg_type where typelem >= ${FIRST_OID}
union all select ${idSql('pg_type', 'rngmultitypid')}, ${idSql('pg_type', 'rngtypid')} from pg_range
union all select concat(classid, ':', objid, ':0'), ${idSql('pg_extension', 'refobjid')} from pg_depend where deptype = 'e'`

/** A sequence does not use the column that owns it. */
const DEPENDENCIES = `
select concat(classid, ':', objid, ':', objsubid) as id, concat(refclassid, ':', refobjid, ':', refobjsubid) as target
from pg_depend where objid >= ${FIRST_OID} and refobjid >= ${FIRST_OID} and deptype in ('n', 'a') and refclassid <> 'pg_namespace'::regclass
  and not (deptype = 'a' and objid in (select seqrelid from pg_sequence))`

/** What each object uses, as the server has noted it. That leaves out the bodies of routines. */
export async function readDependencies(
  session: Session,
  { keys, snapshot }: Survey,
): Promise<Map<string, Set<string>>> {
  const [aliases = [], dependencies = []] = await session.results<{ id: string; target: string }>(
    `${ALIASES};${DEPENDENCIES}`,
  )
  const targets = new Map(aliases.map(({ id, target }) => [id, target]))
  const keyOf = (id: string): string | undefined => {
    const target = targets.get(id) ?? targets.get(id.replace(/\d+$/, '0'))
    return keys.get(id) ?? (target === undefined ? undefined : keyOf(target))
  }
  const uses = new Map<string, Set<string>>()
  for (const { id, target } of dependencies) {
    const [user, used] = [keyOf(id), keyOf(target)]
    if (user === undefined || used === undefined || user === used || user.startsWith('extension ')) continue
    if (snapshot.objects[user]?.of !== used && snapshot.objects[used]?.of !== user)
      remember(uses, user, () => new Set()).add(used)
  }
  return uses
}
