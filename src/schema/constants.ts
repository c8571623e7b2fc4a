import type { Reading } from '../model/snapshot.js'

/** One text in a script becomes different constants under different settings. These rules say which belong together. */

export const USUAL: Reading = { zone: 'UTC', dateOrder: 'MDY', intervals: 'postgres', money: 'C' }

/** The same for settings that read alike. */
export function plainReading({ zone, dateOrder, intervals, money }: Reading): Reading {
  return {
    zone: /^(Etc\/)?(UTC|UCT|GMT([+-]?0)?|Greenwich|Universal|Zulu)$/i.test(zone) ? USUAL.zone : zone,
    dateOrder,
    intervals: intervals === 'sql_standard' ? intervals : USUAL.intervals,
    money: /^(C|POSIX|en_US)([.]|$)/.test(money) ? USUAL.money : money,
  }
}

export function distinctReadings(readings: readonly Reading[]): Reading[] {
  return [...new Map(readings.map(plainReading).map((reading) => [JSON.stringify(reading), reading])).values()]
}

/** For a snapshot. */
export function unusualReadings(readings: readonly Reading[]): Reading[] | undefined {
  const distinct = distinctReadings(readings)
  return distinctReadings([USUAL, ...distinct]).length > 1 ? distinct : undefined
}

const TIME = String.raw`\d\d:\d\d:\d\d(?:\.\d+)?`
const DATE = String.raw`\d{4,}-\d\d-\d\d(?: ${TIME}(?:\+00)?)?(?: BC)?`
const TIME_WITH_ZONE = String.raw`${TIME}[+-]\d\d(?::\d\d){0,2}`
const MONEY = String.raw`\$[\d,]+\.\d\d`
const CONSTANT = new RegExp(`${DATE}|${TIME_WITH_ZONE}|${MONEY}`, 'g')
const STRING = /"(?:[^"]|"")*"|'((?:[^']|'')*)'(::(?:interval|(?:text|character|bpchar|name|jsonb?|xml)\b))?/g

/** Passes each constant of printed SQL that may depend on a setting through `change`. Text never does. */
export function withConstants(sql: string, change: (constant: string, index: number) => string): string {
  let index = 0
  return sql.replace(STRING, (token, content?: string, cast = '') => {
    if (content === undefined || (cast !== '' && cast !== '::interval')) return token
    if (cast === '::interval') return `'${change(`@${content}`, index++).slice(1)}'::interval`
    return `'${content.replace(CONSTANT, (constant) => change(constant, index++))}'`
  })
}

export function constantsOf(sql: string): string[] {
  const found: string[] = []
  withConstants(sql, (constant) => (found.push(constant), constant))
  return found
}

export const isInstant = (constant: string) => /^\d{4,}-.*\+00/.test(constant)

/** What else a date may have become, if it was written as 01/02/2024 or 01/02/03. Any time of day stays. */
export function otherDates(constant: string, from: string, to: string): string[] {
  const [, year, month, day, rest = ''] = /^(\d{4})-(\d\d)-(\d\d)(.*)$/.exec(constant) ?? []
  if (from === to || year === undefined || month === undefined || day === undefined) return []
  const fields: Record<string, string> = { Y: year.slice(2), M: month, D: day }
  const field = (letter: string) => fields[from.charAt(to.indexOf(letter))] ?? ''
  const short = `${Number(field('Y')) < 70 ? 20 : 19}${field('Y')}-${field('M')}-${field('D')}`
  const exists = (date: string) => (new Date(date).toJSON() as string | null)?.startsWith(date) === true
  return [...([from, to].includes('YMD') ? [] : [`${year}-${day}-${month}`]), short]
    .filter(exists)
    .map((date) => date + rest)
}

/** Months, days and seconds. */
function intervalParts(constant: string): number[] {
  const amount = (unit: string) => Number(new RegExp(String.raw`([+-]?\d+) ${unit}`).exec(constant)?.[1] ?? 0)
  const [, sign, hours = 0, minutes = 0, seconds = 0] = /(-?)(\d+):(\d+):([\d.]+)/.exec(constant) ?? []
  const time = Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds)
  return [amount('year') * 12 + amount('mon'), amount('day'), sign === '-' ? -time : time]
}

/** By the SQL standard a leading minus holds for all fields, and otherwise for the first alone. */
function isStandardForm(ordinary: string, standard: string): boolean {
  const [loose, strict] = [intervalParts(ordinary), intervalParts(standard)]
  const lead = strict.findIndex((part) => part !== 0)
  return strict.every((part, at) => {
    const other = loose[at] ?? 0
    const unit = [12, 7, 60][at] ?? 1
    if (at !== lead) return part <= 0 && other === -part
    return part < 0 && (other === part || (other > part && other + part < 0 && ((other + part) / 2) % unit === 0))
  })
}

/** A locale decides which mark is the decimal point, and how many digits follow it. */
function isSameDigits(a: string, b: string): boolean {
  const [smaller = 0, larger = 0] = [a, b].map((amount) => Number(amount.replace(/\D/g, ''))).sort((x, y) => x - y)
  return [1, 2, 3].some((shift) => Math.round(larger / 10 ** shift) === smaller)
}

/** Whether a text that gave `expected` under one reading can give `actual` under another. An instant takes a server. */
export function isOtherReading(expected: string, actual: string, from: Reading, to: Reading): boolean {
  if (expected.startsWith('@') && actual.startsWith('@'))
    return (
      from.intervals !== to.intervals &&
      (to.intervals === USUAL.intervals ? isStandardForm(actual, expected) : isStandardForm(expected, actual))
    )
  if (expected.startsWith('$'))
    return from.money !== to.money && actual.startsWith('$') && isSameDigits(expected, actual)
  if (/^\d\d:/.test(expected)) return from.zone !== to.zone && actual.split(/[+-]/)[0] === expected.split(/[+-]/)[0]
  return otherDates(expected, from.dateOrder, to.dateOrder).includes(actual)
}
