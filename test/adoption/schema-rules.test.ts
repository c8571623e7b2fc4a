import { expect, test } from 'vitest'
import {
  afterScripts,
  forNewInstallation,
  layerPath,
  likeliestSchema,
  rivalSchema,
} from '../../src/database/schema-choice.js'
import { statedSchema } from '../../src/database/search-path.js'
import { parseSchema, placementOf } from '../../src/model/product-schema.js'
import { compareSchemas } from '../../src/schema/compare.js'
import { constantsOf, isOtherReading, USUAL } from '../../src/schema/constants.js'
import { relocated } from '../../src/schema/relocation.js'
import { namesIfExisting, schemaCreation } from '../../src/scripts/schema-mentions.js'

const facts = (storedPath = null) => ({ role: 'me', searchPath: storedPath ?? '"$user", public', storedPath })

test.each(['radix', 'pg_x', '$user', 'a,b', '"a"', ' a', 'é'.repeat(32), 'a\nb'])(
  '%j is no schema for a product',
  (name) => {
    expect(() => parseSchema(name)).toThrow('no product can live')
  },
)

test.each([
  ['public', null, 'public'],
  ['app', null, 'app public'],
  ['app', '"$user", public, ext', 'app public ext'],
  ['app', 'site, app', 'app site'],
  ['app', 'Site, public', 'site public'],
  ['public', 'site, public', 'site public'],
  ['public', '"$user"', 'me'],
  ['public', 'pg_catalog, site', 'site pg_catalog'],
])('a product for %s, with the stored path %s, gets %s', (products, stored, path) => {
  expect(forNewInstallation(products, facts(stored)).path.join(' ')).toBe(path)
})

test('statements of one database must agree', () => {
  const stated = (keywords, schema?) =>
    statedSchema({ kind: 'server', name: 'db', keywords, schema }, facts('opt,public'))
  expect(stated({ schema: 'App' })).toMatchObject({ schema: 'App' })
  expect(stated({ currentSchema: 'App,"B"' }, 'app')).toMatchObject({ schema: 'app', path: ['app', 'B'] })
  expect(stated({ options: '-csearch_path=opt,public' })).toMatchObject({ schema: 'opt', isFixed: true })
  expect(stated({ options: '-c timezone=UTC' })).toBeUndefined()
  expect(() => stated({ schema: 'a' }, 'b')).toThrow('the parameter schema names a, project.json names b')
  expect(() => stated({ search_path: '' })).toThrow('it is empty')
})

test("a script's stored path is followed, and a DBA's later one is a rival", () => {
  const home = { schema: 'app', path: ['app', 'public'], stored: null }
  expect(afterScripts(home, 'ext, "$user", public', 'me').path).toEqual(['ext', 'app', 'public'])
  expect(afterScripts({ ...home, isFixed: true }, 'ext', 'me').path).toEqual(['app', 'public'])
  expect(['other', 'other, app', 'public, ext'].map((path) => rivalSchema(home, facts(path)))).toEqual([
    'other',
    undefined,
    undefined,
  ])
})

test("an older ledger's product is where its expected tables are, or else where its installer's went", () => {
  const occupant = (schema, expected, isInstallers = false) => ({ schema, expected, isInstallers })
  expect(likeliestSchema([occupant('me', 0), occupant('public', 3)], facts(), [])).toBe('public')
  expect(likeliestSchema([occupant('app', 3), occupant('public', 0)], facts(), [])).toBe('app')
  expect(likeliestSchema([occupant('old', 0, true), occupant('public', 0)], facts(), [])).toBe('old')
  expect(likeliestSchema([occupant('audit', 0)], facts(), [])).toBeUndefined()
})

test("a reseller's layer joins the vendor's schema, unless it names its own", () => {
  const placement = placementOf([{ uri: 'v', schema: 'app' }, { uri: 'plain' }, { uri: 'r', schema: 'res' }])
  expect(placement).toEqual({ schema: 'app', layers: { r: 'res' } })
  expect(['v', 'plain', 'r'].map((uri) => layerPath(placement, uri))).toEqual([[], [], ['res']])
})

test('an expected object follows with its references, and a reference to a namesake is drift', () => {
  const schema = (name, target) => ({
    server: 15,
    parameters: {},
    objects: {
      'schema public': {},
      [`schema ${name}`]: {},
      [`table ${name}.t`]: {},
      [`column ${name}.t.v`]: { of: `table ${name}.t`, default: `f('public.t'::text, '${name}.t'::regclass)` },
      [`constraint ${name}.t.k`]: { of: `table ${name}.t`, definition: `FOREIGN KEY (v) REFERENCES ${target}.t(v)` },
    },
  })
  const drift = (actual) =>
    compareSchemas(relocated(schema('public', 'public'), actual, { schema: 'app', path: ['app', 'public'] }), actual)
      .differences
  expect(drift(schema('app', 'app'))).toEqual([])
  expect(drift(schema('app', 'public')).map(({ object }) => object)).toEqual(['constraint app.t.k'])
})

test.each([
  [{ dateOrder: 'DMY' }, "'2024-01-02'::date", "'2024-02-01'::date", true],
  [{ dateOrder: 'DMY' }, "'2024-01-02 10:00:00'::timestamp", "'2024-02-01 11:00:00'::timestamp", false],
  [{ dateOrder: 'YMD' }, "'2003-01-02'::date", "'2001-02-03'::date", true],
  [{ zone: 'Asia/Tokyo' }, "'2024-01-02'::date", "'2024-02-01'::date", false],
  [{ intervals: 'sql_standard' }, "'-10 mons'::interval", "'-1 years -2 mons'::interval", true],
  [{ intervals: 'sql_standard' }, "'-1 days +02:00:00'::interval", "'-1 days -03:00:00'::interval", false],
  [{ intervals: 'sql_standard' }, "'1 day'::interval", "'-1 days'::interval", false],
  [{ money: 'ja_JP' }, "'$12.00'::money", "'$0.12'::money", true],
  [{ money: 'ja_JP' }, "'$12.00'::money", "'$0.13'::money", false],
])('under %j, %s may be %s: %s', (settings, expected, actual, verdict) => {
  expect(isOtherReading(constantsOf(expected)[0], constantsOf(actual)[0], USUAL, { ...USUAL, ...settings })).toBe(
    verdict,
  )
})

test('text is never read as a date', () => {
  expect(constantsOf(`"2024-01-02" = '2024-01-02'::text`)).toEqual([])
})

test("scripts' words about schemas are found", () => {
  expect(
    namesIfExisting('DROP TABLE IF EXISTS a, public.b, "C" cascade; drop function if exists f(int, text), g'),
  ).toEqual(['a', 'C', 'f', 'g'])
  expect(namesIfExisting('alter table t drop column if exists a')).toEqual([])
  const creation = (text) => schemaCreation({ words: ['create', 'schema'], text })
  expect(creation('CREATE SCHEMA App AUTHORIZATION "R"')).toEqual({ name: 'app', owner: '"R"' })
  expect(creation('create schema authorization r')).toEqual({ name: 'r', owner: 'r' })
  expect(creation('create schema app create table t ()')).toBeUndefined()
})
