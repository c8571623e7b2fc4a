import type { DependencyEdge, Fact, Payload, StableId } from '@supabase/pg-delta/core'
import { isColumn, isRoutine, kindOf } from '../keys.js'
import { labelsOf, listed } from './action.js'
import type { Approach } from './approach.js'
import { isTable, isView, type Blueprint } from './blueprint.js'
import { RARE_KINDS, routineSql } from './creations.js'
import { typeSql } from './tables.js'

/** A blueprint in the library's terms. It is not left to read a database, since a ledger holds only radix's snapshot. */

/** Under this name the library takes kinds of object that are its caller's own. */
export const OWN_KINDS = 'radix'
export const REPLACEMENT = 'replacement'

const ENABLED: Record<string, string> = { yes: 'O', no: 'D', replica: 'R', always: 'A' }
const KINDS = {
  table: 'table',
  'foreign table': 'foreignTable',
  view: 'view',
  'materialized view': 'materializedView',
} as const

const ownId = (intentKind: string, key: string): StableId => ({
  kind: 'extensionIntent',
  ext: OWN_KINDS,
  intentKind,
  key,
})

/** The library quotes a role's name, so a policy's whole list goes through it as one. */
export const roleList = (roles: string) => `${OWN_KINDS}:${encodeURIComponent(roles)}`

export class Facts {
  readonly facts: Fact[] = []
  readonly edges: DependencyEdge[] = []
  /** The key behind each fact's id. */
  readonly keys = new Map<StableId, string>()
  private readonly ids = new Map<string, StableId>()
  private readonly defaults = new Map<string, StableId>()
  private readonly plan: Blueprint

  constructor(
    private readonly approach: Approach,
    private readonly side: 'from' | 'goal',
    relevant: ReadonlySet<string>,
  ) {
    const plan = (this.plan = approach.pair[side])
    const keys = plan.keys.filter((key) => relevant.has(key))
    for (const key of keys.filter((own) => this.standIn(own) === own)) {
      const id = this.idOf(key)
      if (id) this.ids.set(key, id)
    }
    for (const [key, id] of this.ids) this.add(key, id)
    for (const key of keys) this.link(key)
  }

  /** What makes an object, and takes it along. */
  private standIn(key: string): string {
    const { plan, approach } = this
    const { of = '' } = plan.get(key)
    if (approach.newTables.get(of)?.parts.includes(key) && this.side === 'goal') return of
    const kind = kindOf(key)
    const isHeirs = plan.isInherited(key) && !approach.moved.has(of)
    if ((kind === 'column' || kind === 'constraint') && isHeirs)
      return approach.newTables.has(of) || kind === 'constraint' ? of : this.standIn(plan.sourceOf(key) ?? of)
    if (kind === 'column' && isView(of)) return of
    if (kind === 'sequence' && plan.get(plan.ownerOf(key)).identity) return this.standIn(plan.ownerOf(key) ?? of)
    if (kind === 'operator family') return key.replace('family', 'class')
    // A partition that is detached keeps its table's keys as its own.
    const { from } = approach.pair
    const wasParents = (parent: string) =>
      from.get(of).bound && from.has(from.partNamed(parent, kind, plan.nameOf(key)))
    if (kind === 'constraint' && approach.moved.has(of) && !from.has(key) && from.parentsOf(of).some(wasParents))
      return of
    const index = kind === 'constraint' ? plan.indexOf(key) : kind === 'index' ? key : undefined
    const sides = approach.moved.has(of) ? [approach.pair.from, approach.pair.goal] : [plan]
    if (sides.some((side) => side.get(index).attached)) return of
    const constraint = kind === 'index' ? plan.constraintOf(key) : undefined
    return constraint === undefined ? key : this.standIn(constraint)
  }

  private idOf(key: string): StableId | undefined {
    const { plan } = this
    const { of = '', form } = plan.get(key)
    const [kind, schema = '', name] = [kindOf(key), plan.schemaOf(key), plan.nameOf(key)]
    switch (kind) {
      case 'schema':
      case 'extension':
        return { kind, name }
      case 'table':
      case 'foreign table':
      case 'view':
      case 'materialized view':
        return { kind: KINDS[kind], schema, name }
      case 'sequence':
      case 'index':
        return { kind, schema, name }
      case 'function':
      case 'procedure':
        return { kind, schema, name, args: [key.slice(key.indexOf('(') + 1, -1)] }
      case 'column':
      case 'constraint':
      case 'trigger':
      case 'rule':
      case 'policy':
        if (kind === 'column' && kindOf(of) === 'type')
          return { kind: 'typeAttribute', schema, type: plan.nameOf(of), name }
        return { kind, schema, table: plan.nameOf(of), name }
      default:
        if (kind === 'type' && form !== 'range') return { kind: form === 'domain' ? 'domain' : 'type', schema, name }
        return RARE_KINDS[kind] && ownId(kind, key)
    }
  }

  private push(key: string, fact: Fact): void {
    this.facts.push(fact)
    this.keys.set(fact.id, key)
  }

  private add(key: string, id: StableId): void {
    const { plan } = this
    const { of, default: value, generated } = plan.get(key)
    const whole = of === undefined || kindOf(key) === 'sequence' ? `schema ${plan.schemaOf(key) ?? ''}` : of
    this.push(key, { id, parent: this.ids.get(whole), payload: this.payloadOf(key, id) })
    if (id.kind === 'column' && value !== undefined && !generated) {
      this.defaults.set(key, { ...id, kind: 'default' })
      const own = this.defaults.get(key) ?? id
      this.push(key, { id: own, parent: id, payload: { expr: value } })
    }
    if (this.side === 'goal' && this.approach.replaced.has(key))
      this.push(key, { id: ownId(REPLACEMENT, key), payload: {} })
  }

  private payloadOf(key: string, id: StableId): Payload {
    const { plan, approach } = this
    const it = plan.get(key)
    // The library makes an object anew if this differs.
    const stamp = this.side === 'from' && approach.remade.has(key) ? 'remade' : ''
    const reloptions = listed(it.options ?? it.storage)
    switch (id.kind) {
      case 'extension':
        return { schema: it.schema?.replace(/^"(.*)"$/s, '$1').replaceAll('""', '"') ?? '', relocatable: true }
      case 'table':
        return {
          ...{ persistence: it.unlogged ? 'u' : 'p', rowSecurity: Boolean(it.rowSecurity), reloptions },
          ...{ forceRowSecurity: Boolean(it.forceRowSecurity), partitionBound: stamp },
        }
      case 'foreignTable':
        return { server: stamp }
      case 'view':
      case 'materializedView': {
        const { query = '' } = approach.replaced.has(key) ? approach.pair.from.get(key) : it
        return {
          def: stamp || `\n${query.replace(/;$/, '')}`,
          reloptions: approach.replaced.has(key) ? [] : reloptions,
        }
      }
      case 'column':
      case 'typeAttribute': {
        const own = {
          _position: plan.columnsOf(it.of ?? '').indexOf(key),
          type: typeSql(plan, key),
          collation: stamp || null,
        }
        return id.kind === 'column' ? { ...own, ...this.columnPayload(key) } : own
      }
      case 'constraint': {
        const def = it.definition?.replace(/ NOT VALID$/, '') ?? ''
        return { def: stamp || def, type: def.charAt(0).toLowerCase(), validated: def === it.definition }
      }
      case 'index':
        return { def: stamp || (it.invalid ? it.definition : it.definition?.replace(' ON ONLY ', ' ON ')) }
      case 'sequence':
        return this.sequencePayload(key)
      case 'function':
      case 'procedure':
        return { def: routineSql(plan, key), argSignature: stamp }
      case 'trigger':
        return { def: stamp || it.definition, enabled: ENABLED[it.enabled ?? 'yes'] }
      case 'rule':
        return {
          def: stamp || it.query?.replace(/;$/, ''),
          enabled: ENABLED[it.disabled ? 'no' : (it.firing ?? 'yes')],
        }
      case 'policy':
        return {
          ...{ cmd: stamp || it.command, permissive: !it.restrictive, roles: [roleList(it.to ?? it.roles ?? '')] },
          ...{ usingExpr: it.using ?? null, checkExpr: it.check ?? null },
        }
      case 'domain':
        return { baseType: typeSql(plan, key), notNull: Boolean(it.notNull), default: it.default ?? null }
      case 'type':
        return (it.form ?? it.values) === undefined
          ? { variant: 'composite' }
          : { variant: 'enum', values: labelsOf(it.values) }
      default:
        return id.kind === 'extensionIntent' ? { stamp } : {}
    }
  }

  private columnPayload(key: string): Payload {
    const { plan, approach } = this
    const { notNull, identity, generated, default: value = '' } = plan.get(key)
    const sequence = plan.sequenceOf(key) ?? ''
    const { dataType, ownedBy, ...options } = this.sequencePayload(sequence)
    // DROP EXPRESSION is radix's to write.
    const isGenerated =
      generated && (this.side === 'goal' || !approach.pair.goal.has(key) || approach.pair.goal.get(key).generated)
    return {
      notNull: Boolean(notNull),
      generatedExpr: isGenerated ? value : null,
      identity: identity
        ? {
            generation: identity === 'always' ? 'a' : 'd',
            sequence: { schema: plan.schemaOf(sequence), name: plan.nameOf(sequence) },
            options,
          }
        : null,
    }
  }

  private sequencePayload(key: string): Payload {
    const { plan, approach } = this
    const {
      type,
      increment = '1',
      minimum,
      maximum,
      start,
      cache = '1',
      cycle,
      of = '',
      ownedBy: column,
    } = plan.get(key)
    // A new table's columns are no facts, so what they own is said afterwards.
    const isOwned = column !== undefined && !(this.side === 'goal' && approach.newTables.has(of))
    return {
      ...{ dataType: type, increment, minValue: minimum, maxValue: maximum, cache, cycle: Boolean(cycle) },
      start: start ?? (increment.startsWith('-') ? maximum : minimum),
      ownedBy: isOwned ? { schema: plan.schemaOf(of), table: plan.nameOf(of), column } : null,
    }
  }

  private link(key: string): void {
    const { plan, approach } = this
    const { of = '', attached } = plan.get(key)
    const user = this.standIn(key)
    const isLate = this.side === 'goal' && approach.newTables.get(of)?.lateDefaults.includes(key)
    // What an heir has from its parent, the parent's own object has to wait for.
    if (attached || plan.isInherited(key)) return
    const replacement = (own: string) => this.side === 'goal' && approach.replaced.has(own) && ownId(REPLACEMENT, own)
    const parentsColumns =
      isTable(key) && !approach.moved.has(key) ? plan.parentsOf(key).flatMap((parent) => plan.columnsOf(parent)) : []
    const partitions =
      plan.get(key).definition?.startsWith('FOREIGN') && approach.newTables.has(of)
        ? plan.uses(key).filter(isTable)
        : []
    for (const own of [...plan.uses(key), ...(approach.isNew(key) ? parentsColumns : []), ...partitions]) {
      const used = this.standIn(own)
      if (used === user || (isLate && isRoutine(own)) || (isTable(own) && approach.moved.has(key))) continue
      const isOfType = !isRoutine(own) && kindOf(own) !== 'sequence'
      const ofDefault = isColumn(user) ? this.defaults.get(user) : undefined
      const users = [replacement(user) || ((isOfType || !ofDefault) && this.ids.get(user)), ofDefault]
      const targets = [
        replacement(used) || this.ids.get(used),
        isColumn(own) && used !== of && this.ids.get(plan.get(own).of ?? ''),
      ]
      for (const from of users)
        for (const to of targets)
          if (from && to && from !== to && to !== this.ids.get(of)) this.edges.push({ from, to, kind: 'depends' })
    }
  }
}
