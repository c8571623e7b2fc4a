import { QueryError } from '../database/connection/query.js'
import type { Session } from '../database/connection/session.js'
import { unique } from '../model/collections.js'
import type { Reading, Snapshot } from '../model/snapshot.js'
import { literal } from '../scripts/quoting.js'
import { PRINTED } from './compare.js'
import {
  constantsOf,
  distinctReadings,
  isInstant,
  isOtherReading,
  otherDates,
  USUAL,
  withConstants,
} from './constants.js'

/** Gives a snapshot the constants that its scripts make on a server with another time zone, date style or locale. */

const INVALID_PARAMETER_VALUE = '22023'

interface Pair {
  expected: string
  actual: string
}

const pairKey = ({ expected, actual }: Pair) => `${expected}\n${actual}`

/** Converts times between UTC and a zone, by the server's own rules: only it knows what its zone's name means. */
async function converted(
  session: Session,
  times: string[],
  zone: string,
  way: 'to zone' | 'to UTC',
): Promise<Map<string, string>> {
  if (zone === USUAL.zone) return new Map(times.map((time) => [time, time]))
  const other =
    way === 'to zone' ? "(time::timestamp at time zone 'UTC')::timestamp" : "(time::timestamptz at time zone 'UTC')"
  try {
    const rows = await session.rows<{ time: string; other: string }>(`
      begin read only; set local timezone = ${literal(zone)}; set local datestyle = 'ISO, YMD';
      select time, ${other}::text as other from pg_catalog.unnest(array[${unique(times).map(literal).join(', ')}]::text[]) as times (time); commit`)
    return new Map(rows.map((row) => [row.time, row.other]))
  } catch (error) {
    // The zone was another server's.
    if (!(error instanceof QueryError) || error.code !== INVALID_PARAMETER_VALUE) throw error
    await session.abandonTransaction()
    return new Map()
  }
}

/** The pairs of instants that show the same on the clocks of two zones. */
async function sameOnTheClock(session: Session, pairs: Pair[], from: Reading, to: Reading): Promise<Pair[]> {
  if (pairs.length === 0) return []
  const inUtc = (instant: string) => instant.replace('+00', '')
  const clocks = await converted(
    session,
    pairs.map(({ expected }) => inUtc(expected)),
    from.zone,
    'to zone',
  )
  const written = (clock: string | undefined) =>
    clock === undefined ? [] : [clock, ...otherDates(clock, from.dateOrder, to.dateOrder)]
  const instants = await converted(session, [...clocks.values()].flatMap(written), to.zone, 'to UTC')
  return pairs.filter(({ expected, actual }) =>
    written(clocks.get(inUtc(expected))).some((clock) => instants.get(clock) === inUtc(actual)),
  )
}

/** `readings` are those under which scripts have run in the database. It asks the server nothing where they are the rehearsal's. */
export async function reread(
  session: Session,
  expected: Snapshot,
  actual: Snapshot,
  readings: readonly Reading[],
): Promise<Snapshot> {
  const rehearsed = expected.readings ?? [USUAL]
  const ways = rehearsed.flatMap((from) =>
    distinctReadings(readings).flatMap((to) => (distinctReadings([from, to]).length > 1 ? { from, to } : [])),
  )
  if (ways.length === 0) return expected
  const doubtful = (expected.unconfirmed ?? Object.keys(expected.objects)).flatMap((key) =>
    Object.entries(expected.objects[key] ?? {}).flatMap(([name, text]) => {
      const other = actual.objects[key]?.[name]
      if (other === undefined || other === text || !PRINTED.has(name)) return []
      const found = constantsOf(other)
      return {
        key,
        name,
        text,
        pairs: constantsOf(text).map((constant, at) => ({ expected: constant, actual: found[at] ?? constant })),
      }
    }),
  )
  const pairs = doubtful.flatMap((attribute) => attribute.pairs).filter((pair) => pair.expected !== pair.actual)
  const instants = pairs.filter((pair) => isInstant(pair.expected) && isInstant(pair.actual))
  const alike = new Set<string>()
  for (const { from, to } of ways) {
    const found = [
      ...pairs.filter((pair) => isOtherReading(pair.expected, pair.actual, from, to)),
      ...(await sameOnTheClock(session, instants, from, to)),
    ]
    for (const pair of found) alike.add(pairKey(pair))
  }
  const objects = { ...expected.objects }
  for (const { key, name, text, pairs: own } of doubtful) {
    const local = own.map((pair) => (alike.has(pairKey(pair)) ? pair.actual : pair.expected))
    objects[key] = { ...objects[key], [name]: withConstants(text, (constant, at) => local[at] ?? constant) }
  }
  return { ...expected, objects }
}
