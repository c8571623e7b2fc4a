import type { AlterTableCmd, ColumnDef, Constraint, DeleteStmt, Node } from 'libpg-query'
import { nameParts } from './body-names.js'
import { columnConstraints, droppedNames, isRequiredColumn, isSerial, type NewObjects } from './new-objects.js'
import { tableCommands } from './outside-transaction.js'
import { plainName, relationName, stringsIn, walk } from './parser.js'

export interface Hazard {
  rule: 'blocking-index' | 'table-rewrite' | 'not-null' | 'constraint-validation' | 'held-lock' | 'data-loss'
  message: string
}

export const SAFE_WAYS = {
  index: 'Use CREATE INDEX CONCURRENTLY.',
  reindex: 'Use REINDEX … CONCURRENTLY.',
  constraintIndex: 'Build the index CONCURRENTLY, then add the constraint USING INDEX.',
  validation: 'Add the constraint NOT VALID, and validate it in a later script.',
  notNull: 'Add CHECK (… IS NOT NULL) NOT VALID and validate it in a later script; SET NOT NULL then needs no scan.',
  filledColumn: 'Add the column with a plain type and a constant default or none, and fill it in batches.',
  newType: 'Add a new column, fill it in batches, and switch to it.',
  rewrite: 'Leave that to a maintenance window, or fill a new table in batches and switch to it.',
  loss: 'Stop using it in one release and remove it in a later one, with a radix:allow that says so.',
}

export interface HazardContext {
  created: Pick<NewObjects, 'has'>
  /** Constraints added NOT VALID in the current transaction, which still holds their table's lock. */
  unvalidated: Set<string>
}

/** The built-in functions that are common in defaults and known not to be volatile. */
const STABLE_FUNCTIONS = new Set(
  `now transaction_timestamp statement_timestamp current_setting timezone date_trunc date_part extract make_date make_interval to_char
   to_date to_timestamp to_json to_jsonb json_build_object jsonb_build_object json_build_array jsonb_build_array lower upper concat md5
   repeat round abs decode array_fill to_tsvector`.split(/\s+/),
)

const REWRITES: Partial<Record<NonNullable<AlterTableCmd['subtype']>, string>> = {
  AT_SetTableSpace: 'Moving to another tablespace',
  AT_SetLogged: 'SET LOGGED',
  AT_SetUnLogged: 'SET UNLOGGED',
  AT_SetAccessMethod: 'Changing the access method',
  AT_SetExpression: "Changing a generated column's expression",
}

function callsVolatileFunction(expression: Node | undefined): boolean {
  let isVolatile = false
  walk(expression, (key, value) => {
    if (key === 'funcname' && !STABLE_FUNCTIONS.has(stringsIn(value, 'sval').at(-1) ?? '')) isVolatile = true
  })
  return isVolatile
}

function* constraintHazards(table: string, constraint: Constraint): Generator<Hazard> {
  const { contype, indexname, skip_validation } = constraint
  if (
    (contype === 'CONSTR_UNIQUE' || contype === 'CONSTR_PRIMARY' || contype === 'CONSTR_EXCLUSION') &&
    indexname === undefined
  ) {
    yield {
      rule: 'blocking-index',
      message: `This constraint builds an index while ${table} is locked. ${SAFE_WAYS.constraintIndex}`,
    }
  }
  if ((contype === 'CONSTR_CHECK' || contype === 'CONSTR_FOREIGN') && !skip_validation) {
    yield {
      rule: 'constraint-validation',
      message: `Every row of ${table} is checked while it is locked. ${SAFE_WAYS.validation}`,
    }
  }
}

function* newColumnHazards(table: string, column: ColumnDef): Generator<Hazard> {
  const name = `${table}.${column.colname ?? ''}`
  const constraints = columnConstraints(column)
  const fillsEachRow = (constraint: Constraint) =>
    constraint.contype === 'CONSTR_IDENTITY' ||
    (constraint.contype === 'CONSTR_GENERATED' && constraint.generated_kind !== 'v') ||
    (constraint.contype === 'CONSTR_DEFAULT' && callsVolatileFunction(constraint.raw_expr))
  if (isSerial(column) || constraints.some(fillsEachRow)) {
    yield {
      rule: 'table-rewrite',
      message: `${name} may get its own value in each row, which rewrites the table under lock. ${SAFE_WAYS.filledColumn}`,
    }
  }
  if (isRequiredColumn(column))
    yield {
      rule: 'not-null',
      message: `${name} is NOT NULL without a default, which fails if the table has rows. Give it a default.`,
    }
  // The server does not check the foreign key of a new column that holds only nulls.
  const hasDefault = constraints.some((constraint) => constraint.contype === 'CONSTR_DEFAULT')
  for (const constraint of constraints)
    if (constraint.contype !== 'CONSTR_FOREIGN' || hasDefault) yield* constraintHazards(table, constraint)
}

function* tableHazards(
  table: string,
  { subtype, name = '', def }: AlterTableCmd,
  { created, unvalidated }: HazardContext,
): Generator<Hazard> {
  const rewrite = subtype && REWRITES[subtype]
  const constraint = def && 'Constraint' in def ? def.Constraint : undefined
  if (rewrite)
    yield {
      rule: 'table-rewrite',
      message: `${rewrite} rewrites ${table} under an exclusive lock. ${SAFE_WAYS.rewrite}`,
    }
  else if (subtype === 'AT_AlterColumnType') {
    yield {
      rule: 'table-rewrite',
      message: `Changing the type of ${table}.${name} rewrites the table under an exclusive lock, unless the type only widens. ${SAFE_WAYS.newType}`,
    }
  } else if (subtype === 'AT_SetNotNull' || (constraint?.contype === 'CONSTR_NOTNULL' && !constraint.skip_validation)) {
    yield {
      rule: 'not-null',
      message: `NOT NULL scans ${table} under an exclusive lock, unless a valid CHECK (… IS NOT NULL) proves it. ${SAFE_WAYS.notNull}`,
    }
  } else if (subtype === 'AT_DropColumn' && !created.has(table, name))
    yield { rule: 'data-loss', message: `The data in ${table}.${name} is lost. ${SAFE_WAYS.loss}` }
  else if (subtype === 'AT_AddColumn' && def && 'ColumnDef' in def) yield* newColumnHazards(table, def.ColumnDef)
  else if (subtype === 'AT_AddConstraint' && constraint) {
    if (constraint.skip_validation) unvalidated.add(`${table} ${constraint.conname ?? ''}`)
    yield* constraintHazards(table, constraint)
  } else if (subtype === 'AT_ValidateConstraint' && unvalidated.has(`${table} ${name}`)) {
    yield {
      rule: 'constraint-validation',
      message: `${name} is validated in the transaction that added it, so ${table} is still locked. Validate it in a later script.`,
    }
  }
}

function isOn(options: Node[] | undefined, name: string): boolean {
  const option = options?.find((one) => 'DefElem' in one && one.DefElem.defname === name)
  const value = option && 'DefElem' in option ? option.DefElem.arg : undefined
  if (!value) return option !== undefined
  return 'Integer' in value ? Boolean(value.Integer.ival) : !/^(false|off)$/i.test(stringsIn(value, 'sval').join())
}

/** What a statement would do to tables that are already in use, as far as its text shows. For where no rehearsal has watched it. */
export function* hazardsOf(node: Node, context: HazardContext): Generator<Hazard> {
  const existing = (names: string[]) => names.filter((name) => !context.created.has(name))
  if ('AlterTableStmt' in node && node.AlterTableStmt.objtype === 'OBJECT_TABLE') {
    for (const table of existing([relationName(node.AlterTableStmt.relation)]))
      for (const command of tableCommands(node)) yield* tableHazards(table, command, context)
  } else if ('IndexStmt' in node && !node.IndexStmt.concurrent && node.IndexStmt.relation?.inh) {
    for (const table of existing([relationName(node.IndexStmt.relation)]))
      yield {
        rule: 'blocking-index',
        message: `Building this index blocks writes to ${table}. ${SAFE_WAYS.index}`,
      }
  } else if ('ReindexStmt' in node && !isOn(node.ReindexStmt.params, 'concurrently')) {
    if (!context.created.has(relationName(node.ReindexStmt.relation)))
      yield { rule: 'blocking-index', message: `REINDEX blocks writes and most reads. ${SAFE_WAYS.reindex}` }
  } else if ('ClusterStmt' in node || ('VacuumStmt' in node && isOn(node.VacuumStmt.options, 'full'))) {
    const tables = stringsIn(node, 'relname')
    if (tables.length === 0 || existing(tables).length > 0)
      yield {
        rule: 'table-rewrite',
        message: `This rewrites whole tables under an exclusive lock. ${SAFE_WAYS.rewrite}`,
      }
  } else if ('DropStmt' in node) {
    const { removeType, behavior, objects } = node.DropStmt
    const holdsData =
      removeType === 'OBJECT_TABLE' ||
      (behavior === 'DROP_CASCADE' && ['OBJECT_SCHEMA', 'OBJECT_TYPE', 'OBJECT_DOMAIN'].includes(removeType ?? ''))
    for (const name of holdsData ? existing(droppedNames(objects)) : [])
      yield { rule: 'data-loss', message: `The data that depends on ${name} is lost. ${SAFE_WAYS.loss}` }
  } else if ('TruncateStmt' in node) {
    const tables = (node.TruncateStmt.relations ?? []).flatMap((relation) =>
      'RangeVar' in relation ? relationName(relation.RangeVar) : [],
    )
    for (const table of existing(tables))
      yield { rule: 'data-loss', message: `Every row of ${table} is lost. ${SAFE_WAYS.loss}` }
  } else yield* deletionHazards(emptiedTables(node), context)
}

/** The tables of each DELETE without a WHERE, also within a WITH. */
export function emptiedTables(node: Node): string[] {
  const tables: string[] = []
  // The statements of a rule or a routine do not run when it is made.
  if ('RuleStmt' in node || 'CreateFunctionStmt' in node) return tables
  walk(node, (key, value) => {
    if (key === 'DeleteStmt' && !(value as DeleteStmt).whereClause)
      tables.push(relationName((value as DeleteStmt).relation))
  })
  return tables
}

/** The same, of a routine's body or of a string that is executed. */
export function emptiedInText(text: string): string[] {
  const deletions = text.matchAll(
    /\bdelete\s+from\s+(?:only\s+)?((?:"[^"]+"|[\w.])+)\s*(?=;|'\s*$|\$\w*\$|\)|returning\b)/gi,
  )
  return [...deletions].map(([, name = '']) => plainName(nameParts(name)))
}

export function deletionHazards(tables: readonly string[], { created }: Pick<HazardContext, 'created'>): Hazard[] {
  return tables
    .filter((table) => !created.has(table))
    .map((table) => ({
      rule: 'data-loss',
      message: `Every row of ${table} is lost: the DELETE has no WHERE. Say which rows are meant.`,
    }))
}
