import { reachable, unique } from '../../model/collections.js'
import { WORKING } from '../../model/release-number.js'
import type { Difference, Objects } from '../../model/snapshot.js'
import { bullets } from '../../model/wording.js'
import { describeDifference } from '../../schema/compare.js'
import { INSTALLER, roleToken } from '../../schema/grants.js'
import { kindOf, objectName, shortName } from '../../schema/keys.js'
import { withRoles } from '../../schema/site-roles.js'
import type { Blueprint } from '../../schema/sql/blueprint.js'
import { goalFor } from '../../schema/sql/goal.js'
import { renameCandidates } from '../../schema/sql/renames.js'
import { repairGoals, type Drift } from '../../schema/sql/repair-goals.js'
import type { Risk } from '../../schema/sql/risks.js'
import { comment, scriptText } from '../../schema/sql/script-text.js'
import { missingText } from '../../scripts/history.js'
import type { Version } from '../../scripts/version.js'
import type { Rehearser } from '../rehearser.js'
import { isProved, prove, type Draft, type Proof } from './proof.js'
import { annotated, readVocabulary, rolesOf, unfinishedHeader } from './wording.js'
import { contentOf, Workbench } from './workbench.js'

/** The SQL that removes a database's drift, tried on a copy of as much of its structure as that touches. */

export interface Repair {
  text: string
  remaining: Difference[]
  obstacle?: string
  /** The objects whose statements are in comments. */
  withheld: string[]
}

const LAYER = 'repair'
const BARE: Version = {
  label: 'a copy of the structure',
  layers: [{ uri: LAYER, release: WORKING, title: LAYER, bases: [], languages: [], parameters: {} }],
  history: {
    packages: [],
    open: (script) => {
      throw missingText(script)
    },
  },
  route: [],
}
/** For a role of the site that has the name of the throwaway database's owner, as `postgres` does. */
const STAND_IN = 'radix_site_role'
const OPENING = ["SET LOCAL lock_timeout = '10s'"]

/** What differs, what rests on that, and all that those need. */
function surroundings(sides: readonly Blueprint[], differing: readonly string[]): Set<string> {
  const of = (next: (side: Blueprint, key: string) => readonly (string | undefined)[]) => (key: string) =>
    sides.flatMap((side) => (side.has(key) ? next(side, key) : [])).flatMap((own) => own ?? [])
  const shaken = reachable(
    differing,
    of((side, key) => [...side.partsOf(key), ...side.usedBy(key)]),
  )
  const general = sides.flatMap(({ keys }) => keys.filter((key) => /^(schema|default privileges) /.test(key)))
  return reachable(
    [...shaken, ...general],
    of((side, key) => [side.get(key).of, ...side.partsOf(key), ...side.uses(key)]),
  )
}

function noteOf({ kind, object }: Risk, candidates: Map<string, string[]>): string[] {
  const [other] = candidates.get(object) ?? []
  if (kind === 'required') return [`This fails if the table has rows, which have no value for ${shortName(object)}.`]
  if (kind === 'nulls') return [`This fails while a row has no ${shortName(object)}.`]
  if (kind === 'conversion') return [`This converts the values of ${shortName(object)}, and may cut or refuse some.`]
  return [
    `This loses the data of ${shortName(object)}.${other ? ` If it is ${shortName(other)} under another name, rename it instead, before all else.` : ''}`,
  ]
}

export function writeRepair(drift: Drift, rehearser: Rehearser): Promise<Repair> {
  const goals = repairGoals(drift)
  return Workbench.using(new Workbench(rehearser, BARE, LAYER), async (bench) => {
    await bench.open(BARE)
    const [{ keywords }, empty] = [await readVocabulary(bench.session), await bench.read()]
    const available = await bench.session.rows<{ name: string }>(
      'select name::text from pg_catalog.pg_available_extensions',
    )
    const needed = surroundings([drift.actual, goals.whole], goals.differing)
    const { role: owner } = bench.session.facts
    const part = (side: Blueprint) => {
      const objects: Objects = {}
      for (const key of side.keys) {
        const { tablespace, ...placeless } = side.get(key)
        if (goals.differing.includes(key)) objects[key] = side.get(key)
        else if (empty.blueprint.has(key)) objects[key] = empty.blueprint.get(key)
        else if (
          needed.has(key) ||
          (kindOf(key) === 'extension' && available.some(({ name }) => name === objectName(key)))
        )
          objects[key] = placeless
      }
      const own = { ...side.snapshot, objects }
      return side.with(
        withRoles(own, own, new Map(owner === drift.installer ? [] : [[roleToken(owner), STAND_IN]])).objects,
      )
    }
    const [actual, safe, whole] = [part(drift.actual), part(goals.safe), part(goals.whole)]
    await bench.provideRoles([...rolesOf(actual), ...rolesOf(whole)])
    const candidates = renameCandidates({ from: actual, goal: whole })
    const textOf = (draft: Draft) =>
      scriptText(
        annotated(draft, (risk) => noteOf(risk, candidates)),
        { keywords },
        OPENING,
      )

    const done: string[] = []
    const step = async (from: Blueprint, goal: Blueprint): Promise<Proof> => {
      const isCopy = done.length === 0
      const restart = async () => {
        await bench.open(BARE)
        for (const text of done) await bench.run('repair.sql', contentOf(text))
      }
      const wishes = { role: (token: string) => token, statesOwners: !isCopy }
      const proof = await prove(bench, {
        name: isCopy ? 'copy.sql' : 'repair.sql',
        start: await bench.read(),
        from,
        goal,
        wishes,
        isPlain: isCopy,
        text: textOf,
        restart,
      })
      done.push(textOf(proof))
      return proof
    }
    const copy = await step(
      empty.blueprint,
      goalFor(empty.blueprint, actual, unique([...empty.blueprint.keys, ...actual.keys])),
    )
    // A copy that does not run cannot be begun anew.
    if (copy.obstacle !== undefined) done[0] = ''
    const first = await step(actual, safe)
    const second = goals.withheld.length > 0 && first.obstacle === undefined ? await step(safe, whole) : undefined

    const unfinished = isProved(copy)
      ? [first, second ?? first].find((proof) => !isProved(proof))
      : {
          remaining: drift.differences,
          obstacle: `The structure could not be copied, so this has not been tried. ${rehearser.options.scratch?.kind === 'server' ? 'Try without --scratch' : "Use --scratch with a server like the database's"}.\n${copy.obstacle ?? bullets(copy.remaining.map(describeDifference), 5)}`,
        }
    const losesData = first.risks.some(({ kind }) => kind === 'loss' || kind === 'conversion')
    const obstacle =
      unfinished?.obstacle ??
      (losesData ? 'No part of it does without a loss of data, so all is in comments.' : undefined)
    const outcome = { remaining: [...goals.beyond, ...(unfinished?.remaining ?? [])], obstacle }
    // The throwaway database has an owner of its own.
    const forSite = (proof: Proof) =>
      textOf({
        ...proof,
        actions: proof.actions.map((action) => ({
          ...action,
          sql: /^(GRANT|REVOKE|ALTER|CREATE POLICY)/.test(action.sql)
            ? withOwner(action.sql, drift.installer)
            : action.sql,
        })),
      })
    const withheld = second
      ? [
          '',
          'The rest would lose data, or needs values. Read it, and take the marks off what you want to run.',
          '',
          ...forSite(second).trimEnd().split('\n'),
        ]
      : []
    const head = comment(
      `Removes the drift of ${drift.database}. Run it as ${drift.installer} or a superuser: psql -v ON_ERROR_STOP=1 -f FILE`,
    )
    const emptied = safe.keys.filter(
      (key) =>
        /^(table|column|sequence) /.test(key) &&
        !actual.has(key) &&
        [safe.get(key).of ?? []].flat().every((of) => actual.has(of) && kindOf(of) === 'table'),
    )
    const losses = emptied.map(
      (key) => `\n${comment(`${key} comes back without what it held. Only a backup has that.`)}`,
    )
    const hasRules = first.actions.some(({ sql }) =>
      / VALIDATE CONSTRAINT |^CREATE UNIQUE INDEX CONCURRENTLY /.test(sql),
    )
    const ofRules = hasRules
      ? `\n${comment('It stops at a rule that rows break by now. Mend those, and have the file written again.')}`
      : ''
    const live = losesData ? `${inComments(forSite(first).split('\n'))}\n` : forSite(first)
    const text = `${unfinishedHeader(outcome)}${head}${losses.join('')}${ofRules}\n\n${live}${inComments(withheld)}`
    return { ...outcome, text: `${text.replaceAll(STAND_IN, roleToken(owner)).trimEnd()}\n`, withheld: goals.withheld }
  })
}

function inComments(lines: readonly string[]): string {
  return lines.map((line) => `-- ${line.replaceAll('\r', '\r-- ')}`.trimEnd()).join('\n')
}

function withOwner(sql: string, installer: string): string {
  const role = new RegExp(`'[^']*'|(?<=\\b(?:TO|FROM|ROLE) (?:(?:"[^"]*"|\\w+), )*)${INSTALLER}\\b`, 'g')
  return sql.replace(role, (token) => (token === INSTALLER ? roleToken(installer) : token))
}
