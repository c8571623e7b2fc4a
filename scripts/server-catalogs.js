/**
 * Writes src/scripts/majors/additions.json: what each major of PostgreSQL has that no earlier one had.
 * Run it with the URLs of one empty server of each major, oldest first.
 */
import fs from 'node:fs'
import path from 'node:path'
import pg from 'pg'

/** A variadic function is listed up to this many arguments. */
const MOST_ARGUMENTS = 12
const BUILT_IN = "('pg_catalog'::regnamespace, 'information_schema'::regnamespace)"

const QUERIES = {
  functions: `select proname || '/' || n from pg_proc,
    generate_series(pronargs - pronargdefaults, case provariadic when 0 then pronargs else ${MOST_ARGUMENTS} end) n
    where pronamespace = 'pg_catalog'::regnamespace`,
  keywords: "select word from pg_get_keywords() where catcode <> 'U'",
  relations: `select relname from pg_class where relnamespace in ${BUILT_IN} and relkind in ('r', 'v')`,
  types:
    "select typname from pg_type where typnamespace = 'pg_catalog'::regnamespace and typrelid = 0 and typcategory <> 'A'",
  collations: "select collname from pg_collation where collprovider = 'b' or collname in ('unicode', 'ucs_basic')",
  settings: 'select lower(name) from pg_settings',
  roles: "select rolname from pg_roles where rolname ~ '^pg_'",
  // Procedural languages depend on how a server was built, and not on its major.
  extensions:
    "select name from pg_available_extensions where name !~ 'pl(perl|python|tcl)|^(test_|sslinfo|xml2|uuid-ossp)'",
}

const seen = Object.fromEntries(Object.keys(QUERIES).map((kind) => [kind, new Set()]))
const additions = {}
for (const [index, url] of process.argv.slice(2).entries()) {
  const client = new pg.Client(url)
  await client.connect()
  const column = async (text) => (await client.query({ text, rowMode: 'array' })).rows.flat()
  const [major] = await column("select current_setting('server_version_num')::int / 10000")
  const added = {}
  for (const [kind, query] of Object.entries(QUERIES)) {
    const names = [...new Set(await column(query))].sort()
    added[kind] = names.filter((name) => !seen[kind].has(name)).join(' ')
    for (const name of names) seen[kind].add(name)
  }
  if (index > 0) additions[major] = added
  await client.end()
}
const file = path.join(import.meta.dirname, '..', 'src', 'scripts', 'majors', 'additions.json')
fs.writeFileSync(file, `${JSON.stringify(additions, null, 2)}\n`)
