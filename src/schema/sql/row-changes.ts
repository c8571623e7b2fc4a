import type { ColumnDef, CopyStmt, Node, RangeVar, RuleStmt, TypeName, UpdateStmt, ViewStmt } from 'libpg-query'
import { reachable, unique } from '../../model/collections.js'
import { nameParts } from '../../scripts/body-names.js'
import { tableCommands } from '../../scripts/outside-transaction.js'
import { stringsIn, walk, withoutProse, type Parsed } from '../../scripts/parser.js'
import { isColumn, isRelation, isRoutine, shortName } from '../keys.js'
import type { Surveyed } from './reading.js'

const WRITES = /\b(insert\s+into|delete\s+from|merge\s+into|truncate|update\s+\S+(\s+\S+){0,2}\s+set)\b/i
const ADDS_OR_REMOVES = new Set(['InsertStmt', 'DeleteStmt', 'MergeStmt'])
const RUNNING = [...ADDS_OR_REMOVES, 'UpdateStmt', 'SelectStmt', 'CallStmt', 'CreateTableAsStmt']
const COPYING = ['InsertStmt', 'MergeStmt', 'UpdateStmt', 'CreateTableAsStmt']
/** The statements in these run later, if at all. */
const DEFINITIONS = ['CreateFunctionStmt', 'RuleStmt', 'CreateTrigStmt']
const WRITING_STRING = /'\s*(insert|update|delete|merge|truncate)\b/i

const typeOf = (name: TypeName | undefined) =>
  JSON.stringify(name, (key, value: unknown) => (key === 'location' ? 0 : value))

/** The column itself, cast to its new type, perhaps by way of text. */
function isPlainCast(node: Node | undefined, column: string | undefined, type: TypeName | undefined): boolean {
  if (!node || 'ColumnRef' in node) return !node || stringsIn(node, 'sval').at(-1) === column
  if (!('TypeCast' in node)) return false
  const { arg, typeName } = node.TypeCast
  const isHarmless =
    [type, { ...type, typmods: undefined }].some((own) => typeOf(own) === typeOf(typeName)) ||
    stringsIn(typeName, 'sval').at(-1) === 'text'
  return isHarmless && isPlainCast(arg, column, type)
}

/** The relation through which a statement lets later writes reach others. */
function conduitOf(node: Node): string | undefined {
  if (['ViewStmt', 'CreateTrigStmt', 'RuleStmt'].some((kind) => kind in node)) {
    const { view, relation } = Object.values(node)[0] as ViewStmt & RuleStmt
    return (view ?? relation)?.relname
  }
  const link = tableCommands(node).find(
    ({ subtype }) => subtype === 'AT_AddInherit' || subtype === 'AT_AttachPartition',
  )
  return link && stringsIn(link.subtype === 'AT_AddInherit' ? link.def : node, 'relname')[0]
}

/** The words of a statement that name what it may copy into a table. */
export function copiedFrom({ nodes, dynamic }: Parsed, text: string): string {
  if (nodes.some((node) => DEFINITIONS.some((kind) => kind in node))) return ''
  if (nodes.some((node) => COPYING.some((kind) => kind in node)) || dynamic.some((sql) => WRITES.test(sql))) return text
  const conversions = nodes.flatMap((node) =>
    tableCommands(node).flatMap(({ subtype, def }) =>
      subtype === 'AT_AlterColumnType' ? [...stringsIn(node, 'relname'), ...stringsIn(def, 'sval')] : [],
    ),
  )
  return conversions.join(' ')
}

/** Which rows a script changes that were there before it, or that stay when its schema is taken back. */
export class RowChanges {
  /** What was there before the script, by `table` or `table column`: under its old name, and under its new one. */
  private readonly old = new Map<string, string>()
  private readonly bodies = new Map<string, string>()
  /** The script's own views, new parents, and tables with its triggers or rules. */
  private readonly conduits = new Set<string | undefined>()

  constructor(before: Surveyed, after: Surveyed) {
    for (const { keys, blueprint } of [after, before])
      for (const [id, key] of keys) {
        const former = before.keys.get(id)
        if (former === undefined || !(isRelation(key) || isColumn(key))) continue
        const names = [...(isColumn(key) ? [blueprint.get(key).of ?? ''] : []), key].map((own) => blueprint.nameOf(own))
        this.old.set(names.join(' '), shortName(former))
      }
    for (const { blueprint } of [before, after])
      for (const key of blueprint.keys.filter(isRoutine)) {
        const { query, bodyChecksum = '' } = blueprint.get(key)
        this.define(blueprint.nameOf(key), query ?? blueprint.known.bodies?.get(bodyChecksum) ?? '')
      }
  }

  private define(name: string, body: string): void {
    this.bodies.set(name, `${this.bodies.get(name) ?? ''};${body}`)
  }

  /** By itself, or through a routine that it calls. */
  private writes(name: string): boolean {
    const called = reachable([name], (own) =>
      nameParts(this.bodies.get(own) ?? '').filter((word) => this.bodies.has(word)),
    )
    return [...called].some((own) => WRITES.test(this.bodies.get(own) ?? ''))
  }

  private inNode(node: Node): string[] {
    const found: (string | undefined)[] = []
    const table = ({ relname = '' }: RangeVar = {}, column?: string) =>
      found.push(
        this.old.get([relname, column ?? []].flat().join(' ')) ??
          (this.conduits.has(relname) ? `whatever a write to ${relname} reaches` : undefined),
      )
    walk(node, (key, value) => {
      const { relation, targetList = [], is_from } = (value ?? {}) as UpdateStmt & CopyStmt
      if (ADDS_OR_REMOVES.has(key) || (key === 'CopyStmt' && is_from)) table(relation)
      else if (key === 'UpdateStmt') for (const target of targetList) table(relation, stringsIn(target, 'name')[0])
      else if (key === 'TruncateStmt') for (const relname of stringsIn(value, 'relname')) table({ relname })
      else if (key === 'funcname' && RUNNING.some((kind) => kind in node)) {
        const name = stringsIn(value, 'sval').at(-1) ?? ''
        if (this.writes(name)) found.push(`whatever ${name} writes`)
      }
    })
    for (const { subtype, name, def } of tableCommands(node)) {
      const column: ColumnDef = def && 'ColumnDef' in def ? def.ColumnDef : {}
      if (
        subtype === 'AT_AlterColumnType' &&
        !isPlainCast(column.raw_default, name, column.typeName) &&
        'AlterTableStmt' in node
      )
        table(node.AlterTableStmt.relation, name)
    }
    return found.flatMap((name) => name ?? [])
  }

  /** The tables and columns, as messages name them. */
  of({ nodes, dynamic }: Parsed, text: string): string[] {
    for (const node of nodes)
      if ('CreateFunctionStmt' in node)
        this.define(stringsIn(node.CreateFunctionStmt.funcname, 'sval').at(-1) ?? '', text)
    const passesOn = (node: Node) =>
      !('CreateTrigStmt' in node) || this.writes(stringsIn(node.CreateTrigStmt.funcname, 'sval').at(-1) ?? '')
    for (const node of nodes.filter(passesOn)) this.conduits.add(conduitOf(node))
    const running = nodes.filter((node) => !DEFINITIONS.some((kind) => kind in node))
    const isBlock = nodes.some((node) => 'DoStmt' in node)
    const called = isBlock ? nameParts(withoutProse(text)).filter((name) => this.writes(name)) : []
    return unique([
      ...running.flatMap((node) => this.inNode(node)),
      ...called.map((name) => `whatever ${name} writes`),
      ...(dynamic.length > 0 && (WRITING_STRING.test(text) || dynamic.some((sql) => WRITES.test(sql)))
        ? ['whatever its dynamic SQL writes']
        : []),
    ])
  }
}
