import { unique } from '../../model/collections.js'
import type { Attributes } from '../../model/snapshot.js'
import { identifier } from '../../scripts/quoting.js'
import { INSTALLER } from '../grants.js'
import { isColumn, kindOf } from '../keys.js'
import { listed, type Action, type Wishes } from './action.js'
import { MEMBER } from './annex.js'
import type { Approach } from './approach.js'
import { isTable, isView } from './blueprint.js'
import { publicationOptions } from './creations.js'
import { privilegeSql } from './privileges.js'

/** The attributes that the library does not know, or would tie to one server's roles. */

const FIRING: Record<string, string> = {
  yes: 'ENABLE',
  no: 'DISABLE',
  replica: 'ENABLE REPLICA',
  always: 'ENABLE ALWAYS',
}
const HAS_OWNER =
  /^(?!column|constraint|index|trigger|rule|policy|extension|cast|transform|access method|default privileges|text search (parser|template))/

/** Of two lists such as `a=1, b=2`. */
function settings(old: string | undefined, now: string | undefined, prefix = ''): string[] {
  const nameOf = (option: string) => option.replace(/=.*/, '')
  const set = listed(now).filter((option) => !listed(old).includes(option))
  const reset = listed(old)
    .map(nameOf)
    .filter((name) => !listed(now).map(nameOf).includes(name))
  return Object.entries({ SET: set, RESET: reset }).flatMap(([verb, own]) =>
    own.length > 0 ? `${verb} (${own.map((option) => prefix + option).join(', ')})` : [],
  )
}

/** Of two lists such as `host 'a', port '1'`. */
function foreignOptions(old = '', now = ''): string[] {
  const read = (text: string) =>
    new Map([...text.matchAll(/(\S+) (E?'(?:[^']|'')*')/g)].map(([, name = '', value]) => [name, value]))
  const [had, wanted] = [read(old), read(now)]
  const changes = [
    ...[...had.keys()].flatMap((name) => (wanted.has(name) ? [] : `DROP ${identifier(name)}`)),
    ...[...wanted].flatMap(([name, value = '']) =>
      had.get(name) === value ? [] : `${had.has(name) ? 'SET' : 'ADD'} ${identifier(name)} ${value}`,
    ),
  ]
  return changes.length > 0 ? [`OPTIONS (${changes.join(', ')})`] : []
}

class Finish {
  private readonly now: Attributes
  private readonly old: Attributes
  private readonly isMade: boolean

  constructor(
    private readonly approach: Approach,
    private readonly key: string,
    private readonly wishes: Wishes,
  ) {
    const { from, goal } = approach.pair
    const { of = '' } = (this.now = goal.get(key))
    this.isMade =
      approach.isNew(key) ||
      approach.isEnumRebuilt(key) ||
      (kindOf(key) !== 'sequence' && of !== '' && approach.isNew(of))
    this.old = this.isMade ? {} : from.get(key)
  }

  private changed(name: string, sql: (value: string | undefined) => string | string[]): string[] {
    return this.old[name] === this.now[name] ? [] : [sql(this.now[name])].flat()
  }

  private column(): string[] {
    const { from, goal } = this.approach.pair
    const { key, old, now, approach } = this
    const { of = '' } = now
    const source = goal.isInherited(key) ? goal.sourceOf(key) : undefined
    // An heir follows its parent, and a default that a view or a new table did not get at once is set now.
    const has = (name: string) =>
      source === undefined
        ? isView(of) || (name === 'default' && approach.newTables.get(of)?.lateDefaults.includes(key))
          ? old[name]
          : now[name]
        : this.isMade || from.get(source)[name] !== goal.get(source)[name]
          ? goal.get(source)[name]
          : old[name]
    const changes = [
      ...(has('default') === now.default || now.generated
        ? []
        : [now.default === undefined ? 'DROP DEFAULT' : `SET DEFAULT ${now.default}`]),
      ...(has('notNull') === now.notNull ? [] : [now.notNull ? 'SET NOT NULL' : 'DROP NOT NULL']),
      ...this.changed(
        'storage',
        (value = /^(numeric|inet|cidr)/.test(now.type ?? '') ? 'main' : 'extended') =>
          `SET STORAGE ${value.toUpperCase()}`,
      ),
      ...this.changed('compression', (value = 'DEFAULT') => `SET COMPRESSION ${value}`),
      ...this.changed('statistics', (value = '-1') => `SET STATISTICS ${value}`),
      ...settings(old.tuning, now.tuning),
      ...foreignOptions(old.foreignOptions, now.foreignOptions),
    ]
    const only =
      source !== undefined && isTable(of) && !goal.get(of).partitionBy
        ? goal.target(of).replace('TABLE', 'TABLE ONLY')
        : goal.target(of)
    return changes.map((change) => `ALTER ${only} ALTER COLUMN ${goal.spelled(key)} ${change}`)
  }

  private relation(): string[] {
    const { goal } = this.approach.pair
    const { key, old, now } = this
    const states = (text: string | undefined) =>
      new Map(listed(text).map((entry) => entry.split(/=(?=\w+$)/) as [string, string]))
    const [had, wanted] = [states(old.triggersEnabled), states(now.triggersEnabled)]
    const isKey = (name: string) => goal.keys.some((own) => own.startsWith('constraint ') && own.endsWith(`.${name}`))
    const isGone = (name: string) =>
      !isKey(name) && !goal.keys.some((own) => own.startsWith('trigger ') && own.endsWith(`.${name}`))
    const triggers = [...new Map([...had, ...wanted]).keys()].flatMap((name) =>
      had.get(name) === wanted.get(name) || isGone(name)
        ? []
        : `${FIRING[wanted.get(name) ?? 'yes'] ?? ''} TRIGGER ${isKey(name) ? 'ALL' : identifier(name)}`,
    )
    const byIndex = goal.partsOf(key, 'index').some((index) => goal.get(index).replicaIdentity)
    return [
      ...settings(old.toastStorage, now.toastStorage, 'toast.'),
      ...(this.isMade ? [] : foreignOptions(old.foreignOptions, now.foreignOptions)),
      ...this.changed('accessMethod', (value = 'heap') => `SET ACCESS METHOD ${identifier(value)}`),
      ...this.changed('ofType', (value) => (value === undefined ? 'NOT OF' : `OF ${value}`)),
      ...(byIndex
        ? []
        : this.changed('replicaIdentity', (value = 'default') => `REPLICA IDENTITY ${value.toUpperCase()}`)),
      ...unique(triggers),
    ].map((change) => `ALTER ${goal.target(key)} ${change}`)
  }

  private index(): string[] {
    const { from, goal } = this.approach.pair
    const { key, old, now } = this
    const { of = '' } = now
    const isLast = (name: string) =>
      !goal.partsOf(of, 'index').some((index) => goal.get(index)[name]) && !goal.get(of)[name]
    const storage = ({ definition = '' }: Attributes) => / WITH \(([^)]*)\)/.exec(definition)?.[1]?.replaceAll("'", '')
    const isOfKey =
      goal.constraintOf(key) !== undefined && !goal.get(goal.constraintOf(key)).definition?.includes(' WITH (')
    const wasRemade = this.approach.isNew(goal.constraintOf(key) ?? key) || !from.has(key)
    return [
      ...[
        ...this.changed('clustered', (value) =>
          value ? `CLUSTER ON ${identifier(goal.nameOf(key))}` : isLast('clustered') ? 'SET WITHOUT CLUSTER' : [],
        ),
        ...this.changed('replicaIdentity', (value) =>
          value
            ? `REPLICA IDENTITY USING INDEX ${identifier(goal.nameOf(key))}`
            : isLast('replicaIdentity')
              ? 'REPLICA IDENTITY DEFAULT'
              : [],
        ),
      ].map((change) => `ALTER ${goal.target(of)} ${change}`),
      ...[
        ...(isOfKey ? settings(wasRemade ? undefined : storage(old), storage(now)) : []),
        ...this.changed('statistics', (value) =>
          [...listed(old.statistics).map((entry) => entry.replace(/=.*/, '=-1')), ...listed(value)].map(
            (entry) => `ALTER COLUMN ${entry.replace('=', ' SET STATISTICS ')}`,
          ),
        ),
      ].map((change) => `ALTER ${goal.target(key)} ${change}`),
    ]
  }

  private members(): string[] {
    const { approach, key, old, now } = this
    const { from, goal } = approach.pair
    const gone = [
      ...approach.unpublished(key),
      ...from.uses(key).filter((used) => isTable(used) && (!goal.has(used) || approach.remade.has(used))),
    ]
    if (gone.length === 0 && old.members === now.members) return []
    // Before PostgreSQL 15, the word TABLE stands only once.
    if (now.members) return [`SET ${now.members.replaceAll(', TABLE ', ', ')}`]
    const tables = this.isMade ? [] : from.uses(key).filter((used) => isTable(used) && !gone.includes(used))
    const schemas = old.members?.match(/TABLES IN SCHEMA [^,]+/g) ?? []
    return [...tables.map((table) => `TABLE ${from.spelled(table)}`), ...schemas].map((member) => `DROP ${member}`)
  }

  private other(): string[] {
    const { goal } = this.approach.pair
    const { key, old, now } = this
    const isPublication = kindOf(key) === 'publication'
    const usual = this.isMade ? { publish: 'insert, update, delete, truncate' } : old
    const table = this.approach.newTables.get(now.of ?? '')
    const owned = kindOf(key) === 'sequence' && table && !table.parts.includes(key) ? goal.ownerOf(key) : undefined
    return [
      ...foreignOptions(old.foreignOptions, now.foreignOptions),
      ...(owned === undefined ? [] : [`OWNED BY ${goal.target(owned).replace('COLUMN ', '')}`]),
      ...this.changed('unloggedAlone', (value) => (value || goal.get(now.of).unlogged ? 'SET UNLOGGED' : 'SET LOGGED')),
      ...(kindOf(key) === 'statistics' ? this.changed('statistics', (value = '-1') => `SET STATISTICS ${value}`) : []),
      ...(kindOf(key) === 'event trigger' && (old.enabled ?? 'yes') !== now.enabled
        ? [FIRING[now.enabled ?? ''] ?? '']
        : []),
      ...(isPublication && (usual.publish !== now.publish || old.viaPartitionRoot !== now.viaPartitionRoot)
        ? [`SET ${publicationOptions(goal, key)}`]
        : []),
      ...(isPublication ? this.members() : []),
    ].map((change) => `ALTER ${goal.target(key)} ${change}`)
  }

  statements(): string[] {
    const { goal } = this.approach.pair
    const { key, old, now, wishes } = this
    const kind = kindOf(key)
    const hasOwner = HAS_OWNER.test(key) && (now.of === undefined || kind === 'statistics')
    const needsOwner = hasOwner && (old.owner !== now.owner || (this.isMade && wishes.statesOwners))
    const labels = (text = '') => [...text.matchAll(/(\w+)=(E?'(?:[^']|'')*')/g)]
    return [
      ...(isColumn(key)
        ? this.column()
        : isTable(key) || isView(key)
          ? this.relation()
          : kind === 'index'
            ? this.index()
            : this.other()),
      ...this.changed(
        'tablespace',
        (value = 'pg_default') => `ALTER ${goal.target(key)} SET TABLESPACE ${identifier(value)}`,
      ),
      ...(needsOwner ? [`ALTER ${goal.target(key)} OWNER TO ${wishes.role(now.owner ?? INSTALLER)}`] : []),
      ...this.changed('comment', (value = 'NULL') => `COMMENT ON ${goal.target(key)} IS ${value}`),
      ...this.changed('labels', (value) =>
        labels(value).map(([, by = '', text = '']) => `SECURITY LABEL FOR ${by} ON ${goal.target(key)} IS ${text}`),
      ),
      ...privilegeSql(this.approach.pair, key, old.grants, wishes),
    ]
  }
}

export function finishingActions(approach: Approach, wishes: Wishes): Action[] {
  const { from, goal } = approach.pair
  const isDefaults = (key: string) => kindOf(key) === 'default privileges'
  const isTouched = (key: string) =>
    from.objects[key] !== goal.objects[key] || approach.isNew(key) || kindOf(key) === 'publication'
  // A REVOKE on a table reaches its columns, and default privileges are for what comes later.
  const turn = (key: string) => (isDefaults(key) ? 2 : Number(goal.get(key).of !== undefined))
  const withdrawn = from.keys.filter(
    (key) => !goal.has(key) && (isDefaults(key) || (key.startsWith(MEMBER) && goal.has(from.get(key).of ?? ''))),
  )
  return [
    ...goal.keys
      .filter(isTouched)
      .sort((a, b) => turn(a) - turn(b))
      .flatMap((object) => new Finish(approach, object, wishes).statements().map((sql) => ({ object, sql }))),
    ...withdrawn.flatMap((object) =>
      privilegeSql(approach.pair, object, from.get(object).grants, wishes).map((sql) => ({ object, sql })),
    ),
  ]
}
