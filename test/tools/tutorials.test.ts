import fs from 'node:fs'
import path from 'node:path'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { literalPattern } from '../../src/model/names.js'
import { newDatabase } from '../support/database.js'
import { startServer } from '../support/server.js'
import { newFolder, onScratch, Site } from '../support/site.js'
import { DOCS, pages, partsOf } from './manual.js'
import { succeed, withRadixOnPath } from './programs.js'

const blocksOf = (page, kind) => partsOf(page, 'code').flatMap(({ lang, text }) => (lang === kind ? text : []))

/** Each line that a page shows as output was printed, and in that order. `…` stands for anything. */
function expectShown(page, output) {
  let rest = output
  for (const line of blocksOf(page, 'text').flatMap((block) => block.split('\n'))) {
    if (line === '' || line === '…') continue
    const found = new RegExp(`^${literalPattern(line).replaceAll('…', '.*')}$`, 'm').exec(rest)
    expect(found, `${page} shows "${line}", which is not in:\n${rest}`).not.toBeNull()
    rest = rest.slice(found.index + found[0].length)
  }
}

/** The embedded server takes seconds to start, so a long page rehearses on the tests' own. */
const withScratch = () =>
  `radix() { case "$1 \${2-}" in 'release create' | 'kit build' | 'kit develop' | 'layer conflicts' | 'fix create' | 'check ') set -- "$@" ${onScratch().join(' ')} ;; esac; command radix "$@"; }`

/** Runs a page's commands in one shell. */
function follow(page, { site = new Site(newFolder()), env = {}, before = '' } = {}) {
  const script = ['exec 2>&1', before, ...blocksOf(page, 'sh')].join('\n')
  const output = succeed('bash', ['-euxo', 'pipefail', '-c', script], {
    cwd: site.root,
    env: { ...withRadixOnPath(), ...env },
  })
  expectShown(page, output)
  return { site, output }
}

test('every tutorial and guide is followed here, and has no commands that this would miss', () => {
  const isTutorial = (page) => /tutorial/i.test(partsOf(page, 'heading')[0].text)
  const wanted = pages().filter((page) => page.startsWith('guides/') || isTutorial(page))
  const followed = fs.readFileSync(new URL(import.meta.url), 'utf8').matchAll(/\bfollow\('(.+?)'/g)
  expect([...followed].map(([, page]) => page).sort()).toEqual(wanted.sort())
  for (const page of wanted) {
    // Commands are run, output is compared and JSON is parsed. Any other block would go unchecked.
    const others = partsOf(page, 'code').filter(({ lang }) => !['sh', 'text', 'json'].includes(lang))
    expect(others, page).toEqual([])
    for (const block of blocksOf(page, 'json')) JSON.parse(block)
  }
})

test("the vendor's tutorial ends with the bank on the fix", async () => {
  const { site, output } = follow('tutorial.md', { before: withScratch() })
  expect(output).toMatch(/has duplicates in 2 rows[^]*exit code 4[^]*Deployed kit 3-1.1v1/)
  expect(site.read('bank/preflight.json')).not.toContain('treasury@')
  expect((await site.ok('customer', 'list', '--project', 'acme')).customers).toMatchObject([
    { productionKit: '3-1.1v1', problems: [] },
  ])
}, 300_000)

test('the guide for an existing repository ships what the build made, and nothing of where it came from', () => {
  const { site } = follow('guides/existing-repository.md')
  const shipped = (name) => site.read(`shipped/com.acme.shop/units/server/${name}`)
  expect(shipped('bin/server.js')).toContain('release 1.0')
  expect(shipped('bin/public/index.html')).toContain('Shop')
  expect(shipped('unit.json')).not.toContain('dist')
}, 300_000)

test('the guide for CI gives the same package when its job runs again', () => {
  const { site, output } = follow('guides/ci.md')
  expect(output).toContain('It was built before')
  expect(fs.readdirSync(site.path('retry', 'outgoing'))).toEqual(['bank.example.com_1-1.0_install.zip'])
}, 300_000)

test("the reseller's tutorial ends with the hotfix and the merged file at the bank", async () => {
  const { site } = follow('reseller.md', { before: withScratch() })
  expect(site.read('merged/forms/bin/statement.txt')).toBe('Reseller\n\nowner\n')
  expect((await site.ok('db', 'status', '--db', 'embedded:live-db')).layers).toMatchObject([
    { uri: 'com.acme.core', release: '1.1.1' },
    { uri: 'com.reseller.cards', release: '5.2' },
  ])
}, 300_000)

describe('with the packages of docs/examples/acme.sh', () => {
  let server, post
  beforeAll(async () => {
    // pg_dump reads no server newer than itself.
    server = await startServer({ major: 'oldest' })
    post = newFolder()
    succeed('sh', [path.join(DOCS, 'examples', 'acme.sh'), ...onScratch()], { cwd: post, env: withRadixOnPath() })
  }, 300_000)
  afterAll(() => server.remove())

  test("the operator's tutorial ends with files and database back at 1.2", async () => {
    const [site, db] = [new Site(), await newDatabase(server.url)]
    fs.cpSync(post, site.root, { recursive: true })
    follow('operator.md', { site, env: { DB: db.url } })
    expect(site.read('running')).toBe('Acme Ledger 1.2\n')
    expect((await site.ok('db', 'status', '--db', 'ledger')).layers).toMatchObject([{ release: '1.2' }])
  }, 300_000)

  test('the guide for a site with no network deploys without git, and ends with a log', async () => {
    const [site, db, tools] = [new Site(), await newDatabase(server.url), newFolder()]
    const locate = (program) => succeed('sh', ['-c', `command -v ${program}`], { env: withRadixOnPath() }).trim()
    fs.cpSync(post, site.path('media'), { recursive: true })
    // This stands in for the executable, which takes long to build and has a test of its own.
    fs.copyFileSync(locate('radix'), site.path('media', 'radix'))
    for (const program of ['bash', 'cat', 'install', 'mkdir', 'sha256sum'])
      fs.symlinkSync(locate(program), path.join(tools, program))
    follow('guides/no-network.md', { site, env: { DB: db.url, PATH: tools } })
    expect(site.read('app/current/com.acme.core/units/server/bin/server.txt')).toBe('Acme Ledger 1.0\n')
    expect(JSON.parse(site.read('media/bank-log.json'))).toMatchObject({ customer: 'com.bank', kit: '1-1.0' })
  }, 300_000)
})
