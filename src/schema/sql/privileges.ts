import { groupBy, unique } from '../../model/collections.js'
import { identifier } from '../../scripts/quoting.js'
import {
  atFirst,
  creatorOf,
  INSTALLER,
  OWNER,
  parseGrants,
  privilegeClass,
  privilegeSchema,
  withoutMaintain,
} from '../grants.js'
import { isColumn, kindOf } from '../keys.js'
import { words, type Pair, type Wishes } from './action.js'
import { MEMBER } from './annex.js'
import type { Blueprint } from './blueprint.js'

/** What stands before GRANT or REVOKE, and after the privileges. Undefined if there is no such object any more. */
function surroundings(
  goal: Blueprint,
  key: string,
  { role, statesOwners }: Wishes,
): [head: string, on: string] | undefined {
  const [creator, schema] = [creatorOf(key), privilegeSchema(key)]
  if (schema !== undefined && !goal.has(`schema ${schema}`)) return undefined
  if (creator !== undefined) {
    const whose = (creator !== INSTALLER || statesOwners) && `FOR ROLE ${role(creator)}`
    return [
      words('ALTER DEFAULT PRIVILEGES', whose, schema && `IN SCHEMA ${identifier(schema)}`),
      privilegeClass(key).toUpperCase(),
    ]
  }
  const whole = isColumn(key) ? (goal.get(key).of ?? '') : key
  if (privilegeClass(whole) === 'tables') return ['', goal.spelled(whole)]
  if (kindOf(key) === 'aggregate') return ['', `FUNCTION ${goal.spelled(key)}${key.slice(key.indexOf('('))}`]
  return ['', goal.target(key).replace(/^SERVER/, 'FOREIGN SERVER')]
}

/** Takes an object from the `held` grants to those of the goal. */
export function privilegeSql({ from, goal }: Pair, given: string, held: string | undefined, wishes: Wishes): string[] {
  const { grants, of = given } = goal.get(given)
  const key = given.startsWith(MEMBER) ? given.slice(MEMBER.length) : given
  const [head, on] = (held !== grants && surroundings(goal, key, wishes)) || []
  if (on === undefined) return []
  const server = Math.min(from.snapshot.server, goal.snapshot.server)
  const read = (text = '') => parseGrants(server < 17 ? withoutMaintain(text) : text)
  const [old, now] = [read(held), read(grants)]
  const all = atFirst(key.replace(/^(default privileges ).*\./s, '$1'), OWNER, server)
  const plain = (privilege: string) => privilege.replace('*', '')
  const spelled = (privileges: string[]) => {
    if (isColumn(key)) return privileges.map((privilege) => `${plain(privilege)} (${goal.spelled(key)})`).join(', ')
    return all.length > 1 && all.every((one) => privileges.map(plain).includes(one))
      ? 'ALL'
      : privileges.map(plain).join(', ')
  }
  const changes = unique([...old.keys(), ...now.keys()]).flatMap((role) => {
    const [has = [], needs = []] = [old, now].map((side) => side.get(role) ?? atFirst(key, role, server))
    const [lost, added] = [
      has.filter((one) => !needs.map(plain).includes(plain(one))),
      needs.filter((one) => !has.includes(one) && !has.includes(`${one}*`)),
    ]
    const weakened = has.filter((one) => one.endsWith('*') && needs.includes(plain(one)))
    const who = wishes.role(role === OWNER ? (creatorOf(key) ?? goal.get(of).owner ?? INSTALLER) : role)
    const change = (verb: string, own: string[], tail = '', list = spelled(own)) =>
      own.length > 0 ? { start: words(head, verb, list, 'ON', on, verb === 'GRANT' ? 'TO' : 'FROM'), who, tail } : []
    // A server before 17 knows no MAINTAIN, but takes ALL for what it has.
    if (added.includes('MAINTAIN') && added.length > 1 && !needs.some((one) => one.endsWith('*')))
      return [
        change('GRANT', all),
        change(
          'REVOKE',
          all.filter((one) => !needs.includes(one)),
        ),
      ].flat()
    const losesMaintain =
      parseGrants(held)
        .get(role)
        ?.some((one) => plain(one) === 'MAINTAIN') === true && !needs.map(plain).includes('MAINTAIN')
    const startsAnew = !isColumn(key) && (needs.length === 0 || (losesMaintain && lost.length > 1))
    const granted = startsAnew ? needs : added
    return [
      change('REVOKE', lost, '', startsAnew ? 'ALL' : undefined),
      change('REVOKE GRANT OPTION FOR', startsAnew ? [] : weakened),
      change(
        'GRANT',
        granted.filter((one) => !one.endsWith('*')),
      ),
      change(
        'GRANT',
        granted.filter((one) => one.endsWith('*')),
        'WITH GRANT OPTION',
      ),
    ].flat()
  })
  const isSimple = unique(changes.map(({ who }) => who)).length === changes.length
  return [...groupBy(changes, ({ start, tail, who }) => start + tail + (isSimple ? '' : who)).values()].map((own) =>
    words(own[0]?.start, own.map(({ who }) => who).join(', '), own[0]?.tail),
  )
}
