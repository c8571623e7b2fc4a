import type { Node } from 'libpg-query'
import { droppedNames, isRequiredColumn, type NewObjects } from './new-objects.js'
import { tableCommands } from './outside-transaction.js'
import { plainName, relationName, stringsIn } from './parser.js'

/** The kinds of object that a client's SQL names. Indexes, triggers, constraints and the like come and go unseen. */
const VISIBLE = new Set(
  'TABLE VIEW MATVIEW FOREIGN_TABLE COLUMN ATTRIBUTE SEQUENCE FUNCTION PROCEDURE ROUTINE AGGREGATE OPERATOR TYPE DOMAIN SCHEMA EXTENSION'
    .split(' ')
    .map((kind) => `OBJECT_${kind}`),
)

function kindName(kind: string): string {
  return kind.replace('OBJECT_', '').replace('_', ' ').toLowerCase()
}

/** Why a statement can break an application that is running against the old schema, as far as its text shows. */
export function restartReasons(node: Node, created: NewObjects): string[] {
  if ('DropStmt' in node) {
    const { removeType = '', objects } = node.DropStmt
    if (!VISIBLE.has(removeType)) return []
    return droppedNames(objects).flatMap((name) => (created.has(name) ? [] : `drops ${kindName(removeType)} ${name}`))
  }
  if ('RenameStmt' in node) {
    const { renameType = '', relation, object, subname } = node.RenameStmt
    if (!VISIBLE.has(renameType) || created.has(relationName(relation), subname)) return []
    return [
      `renames ${kindName(renameType)} ${plainName([relationName(relation), ...droppedNames(object && [object]), subname])}`,
    ]
  }
  if ('AlterObjectSchemaStmt' in node) {
    const { objectType = '', relation, object } = node.AlterObjectSchemaStmt
    if (!VISIBLE.has(objectType) || created.has(relationName(relation))) return []
    return [
      `moves ${kindName(objectType)} ${plainName([relationName(relation), ...droppedNames(object && [object])])} to another schema`,
    ]
  }
  if ('AlterEnumStmt' in node && node.AlterEnumStmt.oldVal !== undefined) {
    return [`renames a value of ${plainName(stringsIn(node.AlterEnumStmt.typeName, 'sval'))}`]
  }
  if ('DropOwnedStmt' in node) return ['drops everything that a role owns']
  if (!('AlterTableStmt' in node)) return []
  const table = relationName(node.AlterTableStmt.relation)
  return tableCommands(node).flatMap(({ subtype, name = '', def }) => {
    if (created.has(table)) return []
    if (subtype === 'AT_SetNotNull') return `makes ${table}.${name} required`
    if (subtype === 'AT_ColumnDefault' && !def) return `drops the default of ${table}.${name}, which may be required`
    if (created.has(table, name)) return []
    if (subtype === 'AT_DropColumn') return `drops column ${table}.${name}`
    if (subtype === 'AT_AlterColumnType') return `changes the type of ${table}.${name}`
    const isRequired = subtype === 'AT_AddColumn' && def && 'ColumnDef' in def && isRequiredColumn(def.ColumnDef)
    return isRequired ? `adds the required column ${table}.${def.ColumnDef.colname ?? ''}` : []
  })
}

/** SQL that is put together at run time has no parse tree, so its words have to do. */
export function mayBreakClients(dynamicSql: string): boolean {
  return /\b(drop\s+(table|view|materialized|column|function|procedure|type|schema|sequence)|rename\s|alter\s+column\s+\S+\s+(set\s+data\s+)?type)\b/i.test(
    dynamicSql,
  )
}
