import type { ColumnDef, Constraint, Node } from 'libpg-query'
import { tableCommands } from './outside-transaction.js'
import { plainName, relationName, stringsIn } from './parser.js'

/** The name of each object in a DROP. */
export function droppedNames(objects: Node[] | undefined): string[] {
  return (objects ?? []).map((object) =>
    plainName(stringsIn('ObjectWithArgs' in object ? object.ObjectWithArgs.objname : object, 'sval')),
  )
}

export function columnConstraints(column: ColumnDef): Constraint[] {
  return (column.constraints ?? []).flatMap((node) => ('Constraint' in node ? node.Constraint : []))
}

export function isSerial(column: ColumnDef): boolean {
  return /^(small|big)?serial[248]?$/.test(stringsIn(column.typeName?.names, 'sval').join('.'))
}

/** Whether a new column is NOT NULL with nothing to fill it. */
export function isRequiredColumn(column: ColumnDef): boolean {
  const kinds = columnConstraints(column).map((constraint) => constraint.contype)
  const isFilled =
    isSerial(column) ||
    kinds.some((kind) => kind === 'CONSTR_DEFAULT' || kind === 'CONSTR_IDENTITY' || kind === 'CONSTR_GENERATED')
  return !isFilled && (kinds.includes('CONSTR_NOTNULL') || kinds.includes('CONSTR_PRIMARY'))
}

/** The tables, views and columns that a run of statements has created: no client uses them, and they hold no old rows. */
export class NewObjects {
  private readonly names = new Set<string>()

  has(relation: string, column?: string): boolean {
    return this.names.has(relation) || (column !== undefined && this.names.has(`${relation} ${column}`))
  }

  observe(node: Node): void {
    // With IF NOT EXISTS it may be an old one.
    if ('CreateStmt' in node && !node.CreateStmt.if_not_exists) this.names.add(relationName(node.CreateStmt.relation))
    else if ('CreateTableAsStmt' in node && !node.CreateTableAsStmt.if_not_exists)
      this.names.add(relationName(node.CreateTableAsStmt.into?.rel))
    else if ('SelectStmt' in node && node.SelectStmt.intoClause)
      this.names.add(relationName(node.SelectStmt.intoClause.rel))
    else if ('ViewStmt' in node && !node.ViewStmt.replace) this.names.add(relationName(node.ViewStmt.view))
    else if ('CreateSeqStmt' in node) this.names.add(relationName(node.CreateSeqStmt.sequence))
    else if ('CreateFunctionStmt' in node && !node.CreateFunctionStmt.replace)
      this.names.add(plainName(stringsIn(node.CreateFunctionStmt.funcname, 'sval')))
    else if ('IndexStmt' in node && this.has(relationName(node.IndexStmt.relation)))
      this.names.add(plainName([node.IndexStmt.relation?.schemaname, node.IndexStmt.idxname]))
    else if ('RenameStmt' in node && node.RenameStmt.renameType === 'OBJECT_TABLE') {
      const { relation, newname } = node.RenameStmt
      const renamed = plainName([relation?.schemaname, newname])
      if (this.names.delete(relationName(relation))) this.names.add(renamed)
      else this.names.delete(renamed)
    } else if ('AlterTableStmt' in node) {
      for (const { subtype, def, missing_ok: mayBeOld } of tableCommands(node)) {
        if (subtype === 'AT_AddColumn' && def && 'ColumnDef' in def && !mayBeOld)
          this.names.add(`${relationName(node.AlterTableStmt.relation)} ${def.ColumnDef.colname ?? ''}`)
      }
    }
  }
}
