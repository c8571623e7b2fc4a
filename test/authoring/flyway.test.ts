import { expect, test } from 'vitest'
import { gapsOf, order, read, texts } from '../support/foreign.js'

test('versions order numerically, undo scripts pair up, and everything else is listed', async () => {
  const history = await read([
    ...['V10__c.sql', 'V2__a.sql', 'V2.1__b.sql', 'V2_1__twin.sql', 'sub/V2.10__d.sql', '.old/V3__x.sql'],
    ...['U2__other_words.sql', 'U7__lost.sql', 'V4__Fill.java', 'V5_typo.sql', 'README.md'],
    ...['R__view2.sql', 'R__view_a.sql', 'R__9.sql', 'R__10.sql'],
  ])
  expect(history.tool).toBe('flyway')
  expect(order(history)).toEqual([
    ...['V2__a.sql + down', 'V2.1__b.sql', 'V2_1__twin.sql', 'sub/V2.10__d.sql', 'V10__c.sql'],
    ...['R__10.sql', 'R__9.sql', 'R__view_a.sql', 'R__view2.sql'],
  ])
  expect(history.skipped.map(({ file }) => file)).toEqual([
    '.old/V3__x.sql',
    'README.md',
    'U7__lost.sql',
    'V4__Fill.java',
    'V5_typo.sql',
  ])
  expect(history.warnings).toEqual([
    expect.stringContaining('Version 2.1 is used more than once'),
    expect.stringMatching(/NOT IMPORTED[^]*V4__Fill.java/),
  ])
})

test('a migration in code is rewritten only by SQL of its version and name', async () => {
  const files = ['V1__Fill.java', 'V1__fill.sql', 'V57_1__Backfill.java', 'V57.1__lock.sql', 'V60__View.java']
  expect((await read(files, { upgrades: ['0002a_V60__View.sql'] })).code).toEqual(['V57_1__Backfill.java'])
})

test('the latest baseline comes first, and covers the versions up to its own', async () => {
  const { migrations } = await read(['V1__a.sql', 'B1__old.sql', 'B2__new.sql', 'V2__b.sql', 'V3__c.sql'])
  expect(migrations.map(({ stem, isCovered }) => [stem, isCovered])).toEqual([
    ['B2__new', false],
    ['V1__a', true],
    ['V2__b', true],
    ['V3__c', false],
  ])
})

test("a checksum is Flyway's, whatever the line ends", async () => {
  const { migrations } = await read({ 'V1__a.sql': '\ufeff1234\r\n56789\n' })
  expect(migrations[0].origin.checksum).toBe(String(0xcbf43926 | 0))
})

test.each([
  [
    'flyway.conf',
    'flyway.locations=filesystem:a,\\\n  filesystem:b\nflyway.sqlMigrationPrefix=M\nflyway.target=2\nflyway.placeholderPrefix=#{\nflyway.placeholders.Who=app\nflyway.defaultSchema=shop',
  ],
  [
    'flyway.toml',
    '[environments.default]\nschemas = ["shop"]\n[flyway]\nlocations = ["filesystem:a", "filesystem:b"]\nsqlMigrationPrefix = "M"\ntarget = "2"\nplaceholderPrefix = "#{"\n[flyway.placeholders]\nWho = "app"',
  ],
  [
    'application.yml',
    'spring:\n  flyway:\n    locations: classpath:a, classpath:b\n    sql-migration-prefix: M\n    target: 2\n    placeholder-prefix: "#{"\n    default-schema: shop\n    placeholders:\n      Who: app',
  ],
])('%s says what is read, and how', async (name, text) => {
  const files = {
    'b/M1__x.sql': "grant a to #{who}; select '${b}';",
    'a/M2__y.sql': 'y',
    'a/M3__z.sql': 'z',
    'a/V1__n.sql': 'n',
    'c/M0__n.sql': 'n',
  }
  const history = await read({ ...files, [name]: text }, { tool: 'flyway' })
  expect(order(history)).toEqual(['b/M1__x.sql', 'a/M2__y.sql'])
  expect(texts(history)[0]).toBe("-- radix:placeholders who\ngrant a to ${who}; select '${b}';")
  expect(history).toMatchObject({ schema: 'shop', variables: [{ name: 'who', value: 'app' }] })
})

test('settings above the folder hold for it, and another location is named', async () => {
  const files = {
    'flyway.conf': 'flyway.locations=filesystem:a,filesystem:b\nflyway.placeholderReplacement=false',
    'a/V1__x.sql': "select '${x}'",
    'b/V2__y.sql': '',
  }
  const history = await read(files, { within: 'a' })
  expect(texts(history)).toEqual(["select '${x}'"])
  expect(history.warnings).toEqual([expect.stringContaining('also reads filesystem:b')])
})

test("a script's own settings are followed", async () => {
  const history = await read({
    'V1__a.sql': Buffer.from("select 'Z\xfcrich ${x}'", 'latin1'),
    'V1__a.sql.conf': 'executeInTransaction=false\nencoding=ISO-8859-1\nplaceholderReplacement=false',
    'V2__b.sql': 'select 2',
    'V2__b.sql.conf': 'shouldExecute=false',
    'V3__c.sql': 'select 3',
    'V3__c.sql.conf': '\nshouldExecute=${env}==test || (a==b && true)',
  })
  expect(texts(history)).toEqual(["-- radix:no-transaction\nselect 'Zürich ${x}'"])
  expect(gapsOf(history)).toEqual(['V3__c.sql.conf:2'])
})

test('callbacks become pre and post scripts, or part of each script', async () => {
  const history = await read({
    'V1__a.sql': 'select 1',
    'beforeEachMigrate.sql': 'set role owner',
    'afterEachMigrate.sql': 'select 9;',
    'afterMigrate__b.sql': 'b',
    'afterMigrate__10.sql': 'a',
    'beforeMigrate.sql': 'set lock_timeout = 1;\nset search_path = x;',
    'afterClean.sql': 'c',
    'afterVersioned.sql': 'd',
  })
  expect(history.migrations.map(({ kind, stem }) => `${kind}/${stem}`)).toEqual([
    'pre/01_beforeMigrate',
    'upgrade/V1__a',
    'post/01_afterMigrate__10',
    'post/02_afterMigrate__b',
  ])
  expect(texts(history)[1].replace(/^--.*\n/gm, '')).toBe('set role owner;\nselect 1;\nselect 9;')
  expect(gapsOf(history)).toEqual(['afterVersioned.sql:1', 'beforeMigrate.sql:2'])
})

test('what cannot be a parameter is named with its line', async () => {
  const history = await read({
    'V1__a.sql':
      "-- ${anything}\nselect '${flyway:filename}';\nselect '${flyway:timestamp}';\ncopy t from stdin;\n${row}\n\\.\n",
  })
  expect(texts(history)[0]).toContain("select 'V1__a.sql'")
  expect(gapsOf(history)).toEqual(['V1__a.sql:3', 'V1__a.sql:5'])
})
