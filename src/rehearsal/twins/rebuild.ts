import { randomBytes } from 'node:crypto'
import { QueryError } from '../../database/connection/query.js'
import type { Session } from '../../database/connection/session.js'
import { must, refused } from '../../model/errors.js'
import { placementOf } from '../../model/product-schema.js'
import type { Structure } from '../../model/upgrade-log.js'
import { clip, oneLine } from '../../model/wording.js'
import { isRoutine } from '../../schema/keys.js'
import { movesBetween } from '../../schema/relocation.js'
import { loadPrinter, type Printer } from '../../scripts/printer.js'
import { identifier, literal } from '../../scripts/quoting.js'
import type { Version } from '../../scripts/version.js'
import type { Stage } from '../stage.js'
import { admit, type Vocabulary } from './admission.js'
import { standIn } from './stand-ins.js'

/** Gives a database that has a customer's release the rest of their structure. */

const MOST_STATEMENTS = 5000
const STATEMENT_LIMIT = '10s'

/** A routine of the server's that is not volatile may still read files, settings or any query. */
const VOCABULARY = `select proname::text as name, bool_and(proname !~ '^(pg_(?!typeof$)|lo_|dblink|ts_(stat|rewrite)|current_setting|crosstab|connectby)|_to_xml'
    and (provolatile <> 'v' or proname ~ '^(nextval|random|clock_timestamp|gen_random_uuid|uuid_generate_v4|uuidv[47])$')
    and (p.oid < 16384 or lanname in ('c', 'internal') or lanname in ('sql', 'plpgsql') and prosrc !~* '\\mexecute\\M|pg_|dblink|_to_xml')) as "isHarmless"
  from pg_catalog.pg_proc p join pg_catalog.pg_language l on l.oid = prolang group by proname;
  select distinct name::text from pg_catalog.pg_available_extension_versions where trusted`

const POWERS = `select rolsuper as "isSuperuser", rolcreaterole or rolreplication or exists (select from pg_catalog.pg_roles o
  where (o.rolsuper or o.rolname ~ '^pg_(execute_server_program|(read|write)_server_files)$') and pg_catalog.pg_has_role(o.oid, 'member')) as "isMighty"
  from pg_catalog.pg_roles where rolname = current_user`

export interface NotRebuilt {
  object: string
  reason: string
}

/** Says whether the definitions need a role of their own. */
export async function needsOwnRole(session: Session): Promise<boolean> {
  const { isSuperuser, isMighty } = must(
    (await session.rows<Record<'isSuperuser' | 'isMighty', boolean>>(POWERS))[0],
    'role',
  )
  if (isSuperuser || !isMighty) return isSuperuser
  throw refused(
    'cannot-confine',
    `The role ${session.facts.role} has powers beyond ${session.link.label}, and a customer's definitions must run without any. Nothing was changed.`,
    'Connect as a plain role that owns the database, or as a superuser, who can hand the work to such a role.',
  )
}

class Rebuilder {
  /** Of a superuser's session: the role without powers, which lasts for this transaction alone. */
  private role?: string
  private vocabulary?: Vocabulary

  constructor(
    private readonly session: Session,
    private readonly printer: Printer,
  ) {}

  async begin(): Promise<void> {
    const { session } = this
    if (await needsOwnRole(session)) this.role = `radix_twin_${randomBytes(8).toString('hex')}`
    await session.send(
      `begin; set local standard_conforming_strings = on; set local statement_timeout = '${STATEMENT_LIMIT}'; set local search_path = pg_catalog`,
    )
    if (this.role === undefined) return
    await session.send(
      `create role ${this.role}; grant create on database ${identifier(session.facts.database)} to ${this.role}`,
    )
  }

  async end(): Promise<void> {
    const { role, session } = this
    await session.send(
      role === undefined
        ? 'commit'
        : `reassign owned by ${role} to current_user; drop owned by ${role}; drop role ${role}; commit`,
    )
  }

  private async readVocabulary(): Promise<Vocabulary> {
    const [routines = [], extensions = []] = await this.session.results<{ name: string; isHarmless?: boolean }>(
      VOCABULARY,
    )
    const named = (wanted: boolean) =>
      new Set(routines.flatMap(({ name, isHarmless }) => (isHarmless === wanted ? name : [])))
    return {
      harmless: named(true),
      others: named(false),
      trustedExtensions: new Set(extensions.map(({ name }) => name)),
    }
  }

  /** The role gets the schemas, and those objects of the product that the statement names. */
  private handOver(names: readonly string[]): string[] {
    const { role } = this
    if (role === undefined) return []
    const isOwn = (
      catalog: string,
      space: string,
      name: string,
    ) => `o.oid >= 16384 and ${space} <> 'radix'::regnamespace and ${name} = any (array[${names.map(literal).join(', ')}]::name[])
      and not exists (select from pg_depend where classid = '${catalog}'::regclass and objid = o.oid and deptype in ('e', 'a', 'i') and refclassid in ('pg_extension'::regclass, 'pg_class'::regclass) and ${catalog === 'pg_class' ? "(deptype = 'e' or o.relkind = 'S')" : 'true'})`
    const steps = `select format('grant usage, create on schema %I to ${role}', nspname) from pg_namespace where nspname !~ '^(pg_|information_schema$|radix$)'
      union all select format('alter table %s owner to ${role}', coalesce((select indrelid from pg_index where indexrelid = o.oid), o.oid)::regclass) from pg_class o where relkind <> 'c' and ${isOwn('pg_class', 'relnamespace', 'relname')}
      union all select format('alter type %s owner to ${role}', o.oid::regtype) from pg_type o where typtype in ('e', 'd') and ${isOwn('pg_type', 'typnamespace', 'typname')}
      union all select format('alter routine %s owner to ${role}', o.oid::regprocedure) from pg_proc o where ${isOwn('pg_proc', 'pronamespace', 'proname')}`
    return [
      `do ${literal(`declare step text; begin for step in ${steps} loop execute step; end loop; end`)}`,
      `set local role ${role}`,
    ]
  }

  /** Returns why it has not run. */
  async run(given: string): Promise<string | undefined> {
    const admitted = admit(this.printer, given, (this.vocabulary ??= await this.readVocabulary()))
    if ('refusal' in admitted) return admitted.refusal
    try {
      await this.session.send(
        ['savepoint twin', ...this.handOver(admitted.names), admitted.sql, 'reset role', 'release twin'].join(';\n'),
      )
      if (/^CREATE (FUNCTION|EXTENSION)/.test(admitted.sql)) this.vocabulary = undefined
      return undefined
    } catch (error) {
      if (!(error instanceof QueryError) || error.isConnectionLost) throw error
      await this.session.send('rollback to twin; release twin')
      return clip(oneLine(error.message), 200)
    }
  }

  /** The log gives no order, so what fails is tried again as long as something else has passed. */
  async runAll(items: readonly { object: string; sql: readonly string[] }[]): Promise<NotRebuilt[]> {
    let open = items
      .flatMap(({ object, sql }) => sql.map((text) => ({ object, text, reason: '' })))
      .slice(0, MOST_STATEMENTS)
    for (let before = Infinity; open.length > 0 && open.length < before;) {
      before = open.length
      const left: typeof open = []
      for (const item of open) {
        const reason = await this.run(item.text)
        if (reason !== undefined) left.push({ ...item, reason })
      }
      open = left
    }
    return [...new Map(open.toReversed().map(({ object, reason }) => [object, { object, reason }])).values()].reverse()
  }
}

export function hasOwnObjects({ definitions = [], ignored = [] }: Structure): boolean {
  return definitions.some(({ sql, uses = [] }) => sql.length + uses.length > 0) || ignored.length > 0
}

/** What a twin lacks, whatever is run on it. */
export function notCarried(
  { definitions = [], leftOut = [], encoding = 'UTF8' }: Structure,
  drift: readonly string[],
): NotRebuilt[] {
  const isCarried = (object: string) => definitions.some((own) => own.object === object && own.sql.length > 0)
  return [
    ...leftOut
      .filter((part) => !/^(sizes|extensions|settings)$/.test(part))
      .map((object) => ({ object, reason: 'left out of the log' })),
    ...drift.flatMap((object) =>
      isCarried(object) ? [] : { object, reason: 'the log has no statement for its difference' },
    ),
    ...(encoding === 'UTF8'
      ? []
      : [{ object: `the encoding ${encoding}`, reason: 'a twin has that of the database that it is built in' }]),
  ]
}

/** The definitions name the site's schemas, so those have its names for as long as they run. */
export async function rebuild(stage: Stage, version: Version, structure: Structure): Promise<NotRebuilt[]> {
  if (!hasOwnObjects(structure)) return []
  const { session } = stage
  const { definitions = [], ignored = [] } = structure
  const moves = [...movesBetween(placementOf(version.layers), structure.placement)].flatMap(
    ([from, [to = '', ...more]]) =>
      more.length === 0 && !/^(pg_|radix$|information_schema$|$)/.test(to)
        ? [[identifier(from), identifier(to)] as const]
        : [],
  )
  const rebuilder = new Rebuilder(session, await loadPrinter())
  try {
    await rebuilder.begin()
    for (const [from, to] of moves) await session.send(`alter schema ${from} rename to ${to}`)
    const failures = await rebuilder.runAll(definitions)
    // A routine has lost its body, and with it what that rests on.
    const undefinedOnes = definitions.filter(
      ({ object, sql }) => sql.length === 0 || isRoutine(object) || failures.some((own) => own.object === object),
    )
    const others = [
      ...ignored,
      ...undefinedOnes.flatMap(({ object, uses = [] }) => (uses.length > 0 ? { object, uses } : [])),
    ]
    if (others.length > 0) {
      const { blueprint } = await stage.blueprint({ isInTransaction: true })
      const lacking = others.filter(({ object }) => isRoutine(object) || !blueprint.has(object))
      const missed = await rebuilder.runAll(
        lacking.map(({ object, uses }) => ({ object, sql: standIn(blueprint, object, uses) })),
      )
      failures.push(
        ...missed.filter(
          ({ object, reason }) =>
            !/^schema .* already exists/.test(reason) && !failures.some((own) => own.object === object),
        ),
      )
    }
    for (const [from, to] of moves) await session.send(`alter schema ${to} rename to ${from}`)
    await rebuilder.end()
    return failures
  } catch (error) {
    await session.abandonTransaction()
    if (!(error instanceof QueryError) || error.isConnectionLost) throw error
    return [{ object: "the site's objects", reason: clip(oneLine(error.message), 200) }]
  }
}
