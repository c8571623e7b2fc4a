import { groupBy, remember, unique } from '../../model/collections.js'
import type { Attributes, Objects, Snapshot } from '../../model/snapshot.js'
import { identifier, qualified } from '../../scripts/quoting.js'
import { hasSignature, isColumn, kindOf, nameWithoutSignature, objectName } from '../keys.js'
import { namedUses } from '../uses/by-name.js'

/** What it takes to build a schema, beside its snapshot. Whatever is missing is guessed. */
export interface Knowledge {
  /** As the server has noted it. */
  uses?: ReadonlyMap<string, readonly string[]>
  /** Of routines, by checksum. */
  bodies?: ReadonlyMap<string, string>
  /** Of columns, by `placeKey`. */
  positions?: ReadonlyMap<string, number>
  /** Of a column or a constraint of an heir: whether it is there only because of a parent. */
  inherited?: ReadonlyMap<string, boolean>
}

const NAMED_BY_WHOLE = new Set(['column', 'constraint', 'trigger', 'rule', 'policy'])
const WITHOUT_SCHEMA =
  /^(schema|extension|event trigger|publication|foreign-data wrapper|server|language|access method|cast|transform|default privileges)$/

/** A column's key without its schema, which a site may have chosen. */
export const placeKey = (key: string) => key.slice(key.indexOf('.'))
export const isTable = (key: string) => /^(foreign )?table /.test(key)
export const isView = (key: string) => /^(materialized )?view /.test(key)

/** A schema that SQL can be written for. */
export class Blueprint {
  readonly objects: Objects
  readonly keys: readonly string[]
  private readonly parts: Map<string | undefined, string[]>
  private readonly schemas: string[]
  private readonly used = new Map<string, readonly string[]>()
  private byName?: (key: string) => string[]
  private users?: Map<string, (readonly [used: string, user: string])[]>

  constructor(
    readonly snapshot: Snapshot,
    readonly known: Knowledge = {},
  ) {
    this.objects = snapshot.objects
    this.keys = Object.keys(this.objects)
    this.parts = groupBy(this.keys, (key) => this.objects[key]?.of)
    this.schemas = this.keys
      .flatMap((key) => (key.startsWith('schema ') && key.includes('.') ? objectName(key) : []))
      .sort((a, b) => b.length - a.length)
  }

  has(key: string): boolean {
    return Object.hasOwn(this.objects, key)
  }

  get(key: string | undefined): Attributes {
    return this.objects[key ?? ''] ?? {}
  }

  with(objects: Objects, known: Knowledge = {}): Blueprint {
    return new Blueprint({ ...this.snapshot, objects }, { ...this.known, ...known })
  }

  partsOf(key: string, kind?: string): string[] {
    return (this.parts.get(key) ?? []).filter((part) => kind === undefined || kindOf(part) === kind)
  }

  columnsOf(key: string): string[] {
    const place = (column: string) =>
      this.known.positions?.get(column) ?? this.known.positions?.get(placeKey(column)) ?? 0
    return this.partsOf(key, 'column').sort((a, b) => place(a) - place(b))
  }

  schemaOf(key: string): string | undefined {
    if (WITHOUT_SCHEMA.test(kindOf(key))) return undefined
    const name = objectName(key)
    return this.schemas.find((schema) => name.startsWith(`${schema}.`)) ?? name.slice(0, name.indexOf('.'))
  }

  /** Without its schema, its table and its arguments. */
  nameOf(key: string): string {
    const before = NAMED_BY_WHOLE.has(kindOf(key)) ? objectName(this.get(key).of ?? '') : this.schemaOf(key)
    return nameWithoutSignature(key).slice(before === undefined ? 0 : before.length + 1)
  }

  /** Its name as SQL. A part has its own name alone. */
  spelled(key: string): string {
    return NAMED_BY_WHOLE.has(kindOf(key))
      ? identifier(this.nameOf(key))
      : qualified(this.schemaOf(key), this.nameOf(key))
  }

  /** Its kind and name, as DROP, ALTER and COMMENT take them. */
  target(key: string): string {
    const { of = '', form, arguments: list } = this.get(key)
    const [kind, name] = [kindOf(key), this.spelled(key)]
    const signature = hasSignature(key) ? key.slice(key.indexOf('(')) : ''
    if (kind === 'column') return `COLUMN ${this.spelled(of)}.${name}`
    const word = form === 'domain' ? 'DOMAIN' : kind.replace('base ', '').replace('-', ' ').toUpperCase()
    if (NAMED_BY_WHOLE.has(kind))
      return `${word} ${name} ON ${of.startsWith('type ') ? 'DOMAIN ' : ''}${this.spelled(of)}`
    if (kind === 'cast') return `CAST ${signature}`
    if (kind === 'transform') return `TRANSFORM FOR ${signature.slice(1, -1)} LANGUAGE ${name}`
    if (kind === 'aggregate') return `AGGREGATE ${name}(${list || '*'})`
    if (kind === 'operator')
      return `OPERATOR ${identifier(this.schemaOf(key) ?? '')}.${this.nameOf(key)} ${signature.includes(', ') ? signature : `(NONE, ${signature.slice(1)}`}`
    if (kind.startsWith('operator ')) return `${word} ${name.replace(/ using (\w+)"$/, '" USING $1')}`
    return `${word} ${name}${signature}`
  }

  partNamed(whole: string, kind: string, name: string): string {
    return `${kind} ${objectName(whole)}.${name}`
  }

  parentsOf(key: string): string[] {
    return (this.get(key).parents?.split(', ') ?? []).map((name) =>
      this.has(`foreign table ${name}`) ? `foreign table ${name}` : `table ${name}`,
    )
  }

  /** The parent's column or constraint from which an heir has this one. */
  sourceOf(key: string): string | undefined {
    const { of = '' } = this.get(key)
    if (this.get(of).parents === undefined) return undefined
    return this.parentsOf(of)
      .map((parent) => this.partNamed(parent, kindOf(key), this.nameOf(key)))
      .find((part) => this.has(part) && (isColumn(key) || this.get(part).definition?.startsWith('CHECK')))
  }

  isInherited(key: string): boolean {
    return this.sourceOf(key) !== undefined && this.known.inherited?.get(key) !== false
  }

  /** The key or exclusion constraint that an index serves. */
  constraintOf(index: string): string | undefined {
    const key = this.partNamed(this.get(index).of ?? '', 'constraint', this.nameOf(index))
    return /^(PRIMARY|UNIQUE|EXCLUDE)/.test(this.get(key).definition ?? '') ? key : undefined
  }

  indexOf(constraint: string): string | undefined {
    const key = `index ${this.schemaOf(constraint) ?? ''}.${this.nameOf(constraint)}`
    return this.has(key) && this.constraintOf(key) === constraint ? key : undefined
  }

  /** The column that owns a sequence. */
  ownerOf(sequence: string): string | undefined {
    const { of, ownedBy } = this.get(sequence)
    return of === undefined || ownedBy === undefined ? undefined : this.partNamed(of, 'column', ownedBy)
  }

  sequenceOf(column: string): string | undefined {
    return this.partsOf(this.get(column).of ?? '', 'sequence').find((key) => this.ownerOf(key) === column)
  }

  uses(key: string): readonly string[] {
    return remember(this.used, key, () =>
      unique([
        ...(this.known.uses?.get(key) ?? (this.byName ??= namedUses(this.objects))(key)),
        ...this.parentsOf(key),
      ]).filter((used) => this.has(used)),
    )
  }

  usedBy(key: string): string[] {
    this.users ??= groupBy(
      this.keys.flatMap((user) => this.uses(user).map((used) => [used, user] as const)),
      ([used]) => used,
    )
    return (this.users.get(key) ?? []).map(([, user]) => user)
  }
}
