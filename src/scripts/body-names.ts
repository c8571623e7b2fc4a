import type { ColumnRef, FuncCall, InsertStmt, MergeStmt, Node, RangeVar, TypeCast, UpdateStmt } from 'libpg-query'
import type { Body } from './bodies.js'
import { stringsIn, walk, withoutProse, type Parser } from './parser.js'

/** A name with its schema, if it has one. */
export type Name = string[]

/** What one statement or expression of a body names. */
export interface Names {
  relations: { name: Name; alias?: string }[]
  routines: { name: Name; count?: number }[]
  types: Name[]
  /** `*` is every column. */
  columns: { name: string; of?: string }[]
  /** Those that ON CONFLICT names. */
  constraints: string[]
  /** What it defines itself: common table expressions, aliases and tables. */
  own: string[]
}

const WORD = String.raw`(?:"(?:[^"]|"")+"|[\p{L}_][\p{L}\p{N}_$]*)`
const NAME = String.raw`${WORD}(?:\.${WORD})*`

export function nameParts(text: string): Name {
  return (text.match(new RegExp(WORD, 'gu')) ?? []).map((word) =>
    word.startsWith('"') ? word.slice(1, -1).replaceAll('""', '"') : word.toLowerCase(),
  )
}

/** The old and the new name of an ALTER … RENAME, without their schema or table. */
export function renameIn(text: string): { old: string; name: string } | undefined {
  const words = /^alter\b[^;]*\brename\b/i.test(text) ? nameParts(text.replace(/\([^]*\)/, ' ')) : []
  const [old, to, name] = words.filter((word) => word !== 'rename').slice(-3)
  return old !== undefined && to === 'to' && name !== undefined ? { old, name } : undefined
}

const nothing = (): Names => ({ relations: [], routines: [], types: [], columns: [], constraints: [], own: [] })
const matches = (text: string, pattern: string) =>
  [...text.matchAll(new RegExp(pattern, 'giu'))].map(([, name = '']) => nameParts(name))

function namesInTree(tree: unknown): Names {
  const names = nothing()
  const targets = ({ relation }: InsertStmt | UpdateStmt | MergeStmt, list: unknown[] | undefined) => {
    const named = (list ?? []).flatMap((target) => stringsIn(target, 'name').slice(0, 1))
    for (const name of list ? named : ['*'])
      names.columns.push({ name, of: relation?.alias?.aliasname ?? relation?.relname })
  }
  walk(tree, (key, value) => {
    if (typeof value !== 'object' || value === null) {
      if ((key === 'ctename' || key === 'aliasname' || key === 'name') && typeof value === 'string')
        names.own.push(value)
    } else if ('relname' in value) {
      const { schemaname, relname = '', alias } = value as RangeVar
      names.relations.push({ name: schemaname ? [schemaname, relname] : [relname], alias: alias?.aliasname })
    } else if ('funcname' in value) {
      const { funcname, args = [] } = value as FuncCall
      const name = stringsIn(funcname, 'sval')
      names.routines.push({ name, count: args.length })
      const [first] = args
      const isSequence = /^(next|curr|set)val$/.test(name.at(-1) ?? '') && first && 'A_Const' in first
      if (isSequence) names.relations.push(...stringsIn(first, 'sval').map((text) => ({ name: nameParts(text) })))
    } else if (key === 'TypeCast') {
      const { typeName, arg } = value as TypeCast
      const name = stringsIn(typeName?.names, 'sval')
      names.types.push(name)
      if (name.at(-1) === 'regclass' && arg && 'A_Const' in arg)
        names.relations.push(...stringsIn(arg, 'sval').map((text) => ({ name: nameParts(text) })))
    } else if (key === 'ColumnRef') {
      const fields = ((value as ColumnRef).fields ?? []).map((field) => stringsIn(field, 'sval')[0] ?? '*')
      names.columns.push({ name: fields.at(-1) ?? '', of: fields.at(-2) })
    } else if (key === 'usingClause') {
      for (const column of value as Node[])
        if ('String' in column) names.columns.push({ name: column.String.sval ?? '' })
    } else if (key === 'InsertStmt') {
      const { cols, onConflictClause: { targetList = [], infer } = {} } = value as InsertStmt
      targets(value, cols)
      targets(value, [...targetList, ...(infer?.indexElems ?? [])])
      if (infer?.conname !== undefined) names.constraints.push(infer.conname)
    } else if (key === 'MergeStmt') {
      for (const clause of (value as MergeStmt).mergeWhenClauses ?? []) {
        const { commandType, targetList } = 'MergeWhenClause' in clause ? clause.MergeWhenClause : {}
        targets(value, targetList ?? (commandType === 'CMD_INSERT' ? undefined : []))
      }
    } else if (key === 'UpdateStmt') targets(value, (value as UpdateStmt).targetList)
  })
  return names
}

/** For SQL that has no parse tree. */
function namesInWords(text: string): Names {
  const columns = matches(text, `(${NAME})`).map((parts) => ({ name: parts.at(-1) ?? '', of: parts.at(-2) }))
  const tables = matches(
    text,
    String.raw`\b(?:from|join|update|into|table|truncate|using)\s+(?:only\s+|table\s+)?(${NAME})`,
  )
  return {
    relations: tables.map((name) => ({ name })),
    routines: matches(text, String.raw`(${NAME})\s*\(`).map((name) => ({ name })),
    types: matches(text, `::(${NAME})`),
    // Without the aliases, any table of the statement may be meant.
    columns: columns.map(({ name, of }) => (of === 'new' || of === 'old' ? { name, of } : { name })),
    constraints: matches(text, String.raw`\bon\s+constraint\s+(${WORD})`).flat(),
    own: [],
  }
}

/** The types of a body's variables, and the fields of its rows, which stand outside its statements too. */
function namesAround(source: string, declarations: string): Names {
  const names = nothing()
  for (const name of matches(source, `(${NAME})%rowtype`)) names.relations.push({ name })
  for (const name of matches(source, `(${NAME})%type`).filter((parts) => parts.length > 1)) {
    names.relations.push({ name: name.slice(0, -1) })
    names.columns.push({ name: name.at(-1) ?? '', of: name.at(-2) })
  }
  names.types.push(...matches(declarations, String.raw`(?:^|;)\s*${WORD}\s+(?:constant\s+)?(${NAME})`))
  for (const [of, name = ''] of matches(source, String.raw`(?<![\p{L}\p{N}_.])(${WORD}\.${WORD})`))
    names.columns.push({ name, of })
  return names
}

/** Of a list such as `a account, out b integer`. */
export function declaredTypes(list: string, separator: string): Map<string, Name> {
  const declared = new RegExp(
    String.raw`(?:^|${separator})\s*(?:(?:in|out|inout)\s+)?(${WORD})\s+(?:constant\s+)?(${NAME})`,
    'giu',
  )
  return new Map(
    [...list.matchAll(declared)].map(([, name = '', type = '']) => [nameParts(name).join(), nameParts(type)]),
  )
}

export interface BodyNames {
  /** `isSure` is false for what was read by its words alone. */
  statements: (Names & { isSure: boolean })[]
  variables: string[]
  /** The declared type of each. */
  types: Map<string, Name>
  /** The tables and views that it creates. */
  creates: string[]
  isDynamic: boolean
}

export function bodyNames({ source, language, pieces, isRead }: Body, parse: Parser): BodyNames {
  const code = withoutProse(source)
  const declarations = [...code.matchAll(/\bdeclare\b([^]*?)\bbegin\b/gi)].map(([, text]) => text).join(';')
  const byWords = (text: string) => text.split(';').map((part) => ({ ...namesInWords(part), isSure: false }))
  const statements = pieces.flatMap(({ sql }) => {
    const { nodes, error } = parse({ index: 0, line: 1, text: sql, words: [], variables: [] })
    return error === undefined
      ? nodes.map((node) => ({ ...namesInTree(node), isSure: true }))
      : byWords(withoutProse(sql))
  })
  const created = matches(source, String.raw`\b(?:table|view|sequence)\s+(?:if\s+(?:not\s+)?exists\s+)?(${NAME})`)
  return {
    statements: [...(isRead ? statements : byWords(code)), { ...namesAround(code, declarations), isSure: false }],
    variables: matches(declarations, String.raw`(?:^|;)\s*(${WORD})`).flat(),
    types: declaredTypes(declarations, ';'),
    creates: /\b(create|drop)\b/i.test(source) ? created.flatMap((name) => name.slice(-1)) : [],
    isDynamic: language === 'plpgsql' && /\bexecute\b(?!\s+(function|procedure|on)\b)/i.test(code),
  }
}
