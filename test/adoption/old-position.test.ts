import { describe, expect, test } from 'vitest'
import { shapeOf, statedShape } from '../../src/model/old-ledgers.js'
import { readOldHistory } from '../../src/scripts/adoption/old-history.js'
import { oldPosition } from '../../src/scripts/adoption/position.js'
import { isUnclaimed, listedNow } from '../../src/scripts/adoption/second-run.js'

const stepOf = (name, origin, rest = {}) => ({
  ...{ kind: 'script', layer: 'core', from: '0', to: '1.0', phase: 'transition', name },
  script: { name, checksum: `text of ${name}`, size: 1, origin },
  ...rest,
})

/** "1" is a script of version 1, "1=x" has the checksum x, "B1" sums up, and a file name has no origin. */
const stepsOf = (tool, scripts) =>
  scripts.map((spelled) => {
    if (typeof spelled !== 'string') return spelled
    if (spelled.endsWith('.sql')) return stepOf(spelled)
    const [name, checksum] = spelled.split('=')
    const sumsUp = name.startsWith('B')
    return stepOf(name, { tool, version: sumsUp ? name.slice(1) : name, checksum, ...(sumsUp && { sumsUp }) })
  })

function position(tool, scripts, rows, { kind = tool, later = [] } = {}) {
  const history = readOldHistory(tool, kind, rows)
  const found = oldPosition({ tool, history, steps: stepsOf(tool, scripts), later: stepsOf(tool, later) })
  return { ...found, had: [...found.had].map(({ name }) => name).sort() }
}

const quietly = (...had) => ({ had, doubts: [], notes: [], gap: undefined })
const saying = (text) => [expect.stringContaining(text)]

describe('Flyway', () => {
  /** A row is "VERSION TYPE CHECKSUM", and one that ends in "!" has failed. */
  const rowsOf = (rows) =>
    rows
      .map((spelled, index) => {
        const [version, type = 'SQL', checksum = null] = spelled.replace('!', '').split(' ')
        const isRepeatable = /^[a-z]/.test(version)
        return {
          ...{ installed_rank: String(index + 8), type, checksum, success: String(!spelled.endsWith('!')) },
          ...{ version: isRepeatable ? null : version, description: version },
        }
      })
      .reverse()
  const flyway = (scripts, rows, options) => position('flyway', scripts, rowsOf(rows), options)

  test.each([
    ['a schema-creation row is no migration', ['0 SCHEMA', 'app SCHEMA', '1'], ['1']],
    ['versions are compared as numbers', ['01.0', '1.2'], ['1', '1.2']],
    ['a baseline row stands for all up to it', ['1.10 BASELINE'], ['1', '1.10', '1.2']],
    ['an undone migration is pending', ['1', '1.2', '1.2 UNDO_SQL'], ['1']],
    ['also below a baseline', ['1.2 BASELINE', '1.2 UNDO_SQL'], ['1']],
    ['one that ran again after that is not', ['1', '1 UNDO_SQL', '1'], ['1']],
    ['a failure that a success has followed is over', ['1!', '1'], ['1']],
    ['one that repair has marked as deleted needs no script', ['1', '7', '7 DELETE'], ['1']],
    ['a migration in code may have become a script', ['1', '1.2 JDBC'], ['1', '1.2']],
    ['also where repair has since deleted it', ['1 SPRING_JDBC', '1 DELETE'], ['1']],
  ])('%s', (_, rows, had) => {
    expect(flyway(['1', '1.2', '1.10', '2'], rows)).toMatchObject(quietly(...had))
  })

  test.each([['1!'], ['1', '1 UNDO_SQL!'], ['1', 'view!']])('a failed row is refused: %s %s', (...rows) => {
    expect(() => flyway(['1'], rows)).toThrow('failed halfway')
  })

  test('a deleted migration that is back has run, unless its text is another', () => {
    const rows = ['1 SQL 5', '1 DELETE 5']
    expect(flyway(['1=5'], rows)).toMatchObject(quietly('1'))
    expect(flyway(['1=6'], rows)).toMatchObject({ had: [], doubts: saying('marked them as deleted') })
  })

  test('what was passed over, changed or renumbered is named', () => {
    expect(flyway(['1', '2', '3'], ['1', '3'])).toMatchObject({ had: ['1', '3'], doubts: [], notes: saying(': 2.') })
    expect(flyway(['1=5'], ['1 SQL -6'])).toMatchObject({ had: ['1'], doubts: [], notes: saying('checksums differ') })
    expect(flyway(['1', '5=9'], ['1', '3 SQL 9'])).toMatchObject({ had: ['1', '5'], doubts: saying('same text') })
  })

  test('a migration that is ahead of the release is refused, and a gap must be confirmed', () => {
    expect(() => flyway(['1'], ['1', '2'])).toThrow('does not hold: 2')
    expect(() => flyway(['1', '3'], ['1', '2 JDBC'], { later: ['0009_V2__x.sql'] })).toThrow('does not hold: 2')
    expect(flyway(['1', '3'], ['1', '2']).doubts).toEqual(saying('no script: 2'))
    const { doubts, unclaimed } = flyway(['1'], ['1', '2 JDBC'])
    expect(doubts).toEqual(saying('written in code'))
    const names = ['0009_V2__x.sql', '0009_V3__x.sql', '0009_2_x.sql']
    expect(names.map((name) => isUnclaimed('flyway', unclaimed, stepOf(name)))).toEqual([true, false, false])
  })

  test('a script without an origin is known by its name, and one written for radix has no version', () => {
    const scripts = ['0001_V1__a.sql', '0001a_V2__b.sql', '0002_add_email.sql', '0003_Views.sql', '0004_2fa.sql']
    expect(flyway(scripts, ['9 BASELINE'])).toMatchObject(quietly('0001_V1__a.sql', '0001a_V2__b.sql'))
  })

  test('a repeatable script is adopted only with the text that ran last', () => {
    const scripts = ['a', 'b', 'c'].map((name) =>
      stepOf(name, { tool: 'flyway', version: name, checksum: '2' }, { phase: 'repeatable' }),
    )
    expect(flyway(scripts, ['a SQL 1', 'a SQL 2', 'b SQL 2', 'b SQL 3'])).toMatchObject(quietly('a'))
  })

  test.each([
    [['B3', '1', '2', '3', '4'], [], []],
    [['B3', '1', '2', '3', '4'], ['0 SCHEMA'], []],
    [['B3', '1', '2', '3', '4'], ['1'], ['1', 'B3']],
    [['B3', '1', '2', '3', '4'], ['3 SQL_BASELINE'], ['1', '2', '3', 'B3']],
    [['B3', '4'], ['1', '2 JDBC', '3'], ['B3']],
    [['B3', '4'], ['1', '2', '3', '1 DELETE', '2 DELETE', '3 DELETE'], ['B3']],
    [['B3', '3', '4'], ['1', '2'], ['B3']],
  ])('of %j, a database with %j has had %j', (scripts, rows, had) => {
    expect(flyway(scripts, rows)).toMatchObject(quietly(...had))
  })

  test('a database is refused that could only reach the B script by migrations that are gone', () => {
    expect(() => flyway(['B3', '4'], ['1', '2'])).toThrow('between the two')
    expect(() => flyway(['B3', '3', '4'], ['1'])).toThrow('between the two')
    expect(flyway(['B3', '1', '4'], ['1']).gap.code).toBe('migrations-gone')
  })

  test('one ledger cannot speak of the same version in two layers', () => {
    const other = stepOf('1', { tool: 'flyway', version: '1' }, { layer: 'bank' })
    expect(() => flyway(['1', other], ['1'])).toThrow('both have the version 1')
  })
})

describe('numbered migrations', () => {
  const listed = (...versions) => versions.map((version) => ({ version }))
  const at = (version, dirty = 'false') => [{ version, dirty }]
  const last = { kind: 'last-version' }
  const each = { kind: 'versions' }

  test('golang-migrate keeps the last version, and pop a row for each', () => {
    expect(position('golang-migrate', ['1', '2', '10'], at('2'), last)).toMatchObject(quietly('1', '2'))
    expect(position('golang-migrate', ['0', '2', '10'], listed('00', '10'), each).had).toEqual(['0', '10'])
    expect(position('golang-migrate', ['1'], [], last)).toMatchObject(quietly())
    expect(() => position('golang-migrate', ['1'], at('1', 'true'), last)).toThrow('failed halfway')
    expect(() => position('golang-migrate', ['1', '3'], at('2'), last)).toThrow('does not hold: 2')
  })

  test('goose goes by the last row of each version', () => {
    const rows = [
      ['0', true],
      ['1', true],
      ['2', true],
      ['2', false],
    ].map(([version_id, is], id) => ({ id: String(id + 7), version_id, is_applied: String(is) }))
    expect(position('goose', ['1', '2'], rows)).toMatchObject(quietly('1'))
  })

  test("sqlx's checksums are compared, and its failures refused", () => {
    const row = { version: '1', success: 'true', checksum: `\\x${'a'.repeat(96)}` }
    expect(position('sqlx', [`1=${'a'.repeat(96)}`, '2'], [row])).toMatchObject(quietly('1'))
    expect(position('sqlx', [`1=${'b'.repeat(96)}`], [row]).notes).toEqual(saying('checksums differ'))
    expect(() => position('sqlx', ['1'], [{ ...row, success: 'false' }])).toThrow('failed halfway')
  })

  test("the first release's imports are known by their names", () => {
    const diesel = ['0001_2020-01-01-000000_a.sql', '0002_2020-01-02-000000_b.sql']
    expect(position('diesel', diesel, listed('20200101000000'), each)).toMatchObject(quietly(diesel[0]))
    const twins = ['0001_001_a.sql', '0002_001_b.sql', '0003_002_c.sql', '0004_1_more.sql']
    expect(position('dbmate', twins, listed('001'), each)).toMatchObject(quietly(twins[0], twins[1]))
  })

  test('a folder that was imported as plain files can be read as sqlx', () => {
    const scripts = ['1', '2'].map((version) => stepOf(version, { tool: 'plain', version }))
    expect(position('sqlx', scripts, [{ version: '1', success: 'true' }])).toMatchObject(quietly('1'))
  })

  test('the scripts of one version go together', () => {
    const second = stepOf('1b', { tool: 'dbmate', version: '1' })
    expect(position('dbmate', ['1', second, '2'], listed('1'), each)).toMatchObject(quietly('1', '1b'))
  })

  test('a number in the name of a script for radix adopts nothing', () => {
    const own = ['0004_2fa.sql', '0005_10_more.sql', '0006_report.sql']
    expect(position('golang-migrate', ['10', '20', ...own], at('20'), last)).toMatchObject(quietly('10', '20'))
    expect(position('golang-migrate', ['10', '20', '0003_2_factor.sql'], at('20'), last)).toMatchObject({
      had: ['10', '20'],
      doubts: saying('0003_2_factor.sql'),
    })
  })

  test('a squashed script counts only if the ledger lists it', () => {
    expect(position('dbmate', ['3', '4'], listed('1', '2', '3'), each)).toMatchObject({ had: ['3'], doubts: [] })
    expect(() => position('dbmate', ['3', '4'], listed('1', '2'), each)).toThrow('would do their work again')
  })

  test('a later run of the tool is noticed, but not mistaken for that of a script merged beneath it', () => {
    const now = (version) =>
      listedNow(
        'golang-migrate',
        readOldHistory('golang-migrate', 'last-version', at(version)),
        stepsOf('golang-migrate', ['1', '3', '2']),
      ).map(({ name }) => name)
    expect([now('3'), now('4')]).toEqual([['3'], ['1', '3', '2']])
  })
})

describe('Prisma', () => {
  const rowsOf = (...names) =>
    names.map((name, day) => ({
      migration_name: name,
      started_at: `2024-01-0${day + 1}T00:00:00+00:00`,
      finished_at: 'then',
    }))

  test('a squashed migration stands for those that ran before it was marked as applied', () => {
    const rows = rowsOf('2024_a', '2025_b', '000_all')
    expect(position('prisma', ['000_all'], rows)).toMatchObject({ had: ['000_all'], doubts: [] })
    expect(() => position('prisma', ['000_all'], rows.slice(0, 2))).toThrow('would do their work again')
    expect(() => position('prisma', ['000_all', '0002_mine.sql'], rowsOf('000_all', '2026_c'))).toThrow(
      'does not hold: 2026_c',
    )
  })

  test('a failure counts unless it was rolled back', () => {
    const [row] = rowsOf('1_a')
    expect(() => position('prisma', ['1_a'], [{ ...row, finished_at: null }])).toThrow('failed halfway')
    expect(position('prisma', ['1_a'], [{ ...row, finished_at: null, rolled_back_at: 'then' }])).toMatchObject(
      quietly(),
    )
  })
})

describe('Drizzle', () => {
  const drizzle = (scripts, rows) =>
    position(
      'drizzle',
      scripts,
      rows.map((row, id) => ({ id: String(id), created_at: row.split('=')[0], hash: row.split('=')[1] })),
    )

  test('an entry that it has skipped for being too old must be confirmed', () => {
    expect(drizzle(['1=a', '3=c', '2=b', '4=d'], ['1=a', '3=c'])).toMatchObject({
      had: ['1', '3'],
      doubts: saying('runs them: 2.'),
    })
  })

  test('a ledger that was begun by hand stands for what is before it', () => {
    expect(drizzle(['1=a', '2=b', '3=c'], ['2=b'])).toMatchObject({ had: ['1', '2'], doubts: [] })
  })

  test('the text tells where the times do not', () => {
    const twin = stepOf('twin', { tool: 'drizzle', version: '1', checksum: 'b' })
    expect(drizzle(['1=a', twin], ['1=a']).had).toEqual(['1'])
    expect(drizzle(['1=a', '9=b'], ['1=a', '2=b'])).toMatchObject({ had: ['1', '9'], doubts: [] })
    expect(drizzle(['0001_0000_a.sql', '0002_0001_b.sql'], ['5=text of 0001_0000_a.sql'])).toMatchObject(
      quietly('0001_0000_a.sql'),
    )
  })
})

test('Sqitch: reworked changes count in the order of their deployment, and other projects not at all', () => {
  const rows = [
    ['app', 'a', 'x'],
    ['other', 'b', 'y'],
    ['other', 'z', 'z'],
    ['app', 'a', 'w'],
  ].map(([project, change, script_hash], at) => ({
    ...{ project, change, script_hash, change_id: String(at) },
    committed_at: `2024-01-01T00:00:00.00000${at + 1}+00:00`,
  }))
  const scripts = ['a=app:x', 'a#2=app:w', 'b=app:y', 'a#3=app:v']
  expect(position('sqitch', scripts, rows.toReversed())).toMatchObject(quietly('a', 'a#2'))
  const twin = stepOf('twin', { tool: 'sqitch', version: 'a', checksum: 'third:x' })
  expect(position('sqitch', [...scripts, twin], rows).had).toEqual(['a', 'a#2'])
  expect(() => position('sqitch', ['a=app:x'], rows)).toThrow('does not hold: app:a#2')
})

test.each([
  ['schema_migrations', 'version dirty', 'last-version'],
  ['schema_migration', 'version', 'versions'],
  ['schema_version', 'version_rank installed_rank version type success', 'flyway'],
  ['history', 'installed_rank version type success', 'flyway'],
  ['schema_version', 'version note', undefined],
  ['files', 'id hash created_at', undefined],
  ['changes', 'id change', undefined],
])('the table %s (%s) is read as %s', (name, columns, kind) => {
  expect(shapeOf({ name, columns: columns.split(' ') })?.kind).toBe(kind)
})

test("a table that is named is not read as another tool's than its columns say", () => {
  const table = { name: 'mine', columns: ['version', 'dirty'] }
  expect([statedShape(table, 'dbmate'), statedShape(table, 'golang-migrate')?.kind]).toEqual([
    undefined,
    'last-version',
  ])
})
