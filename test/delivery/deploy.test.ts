import fs from 'node:fs'
import { beforeAll, expect, test } from 'vitest'
import { Bank, fix } from '../support/bank.js'
import { newDatabase, server, TestDatabase, uniqueName, until } from '../support/database.js'
import { BANK, CORE, TOP } from '../support/names.js'
import { Operator, RELEASES, threeKits } from '../support/operator.js'
import { fromPackage, Site, vendor } from '../support/site.js'
import { readZip } from '../support/zips.js'

const [ONE, TWO, THREE] = ['one, 1.0, id holder', 'two, 1.1, id holder note', 'three, 1.2, id owner note']
let acme, zips
beforeAll(async () => ({ acme, zips } = await threeKits()))

const kill = async (run) => {
  process.kill(-run.child.pid, 'SIGKILL')
  await run
}

test('an installation starts, a hot update reloads, another stops and starts, and a rollback goes one version back', async () => {
  const site = await Operator.with()
  expect([await site.deploys(zips[0]), await site.state()]).toEqual(['start health', ONE])
  expect([await site.deploys(zips[1]), await site.state()]).toEqual(['reload health', TWO])
  expect((await site.ok(site.rollingBack, '--dry-run')).losses).toEqual([expect.stringContaining('drop note')])
  const preview = await site.text(site.deploying(zips[2]), '--dry-run')
  expect(preview).toMatch(/NEEDS A RESTART[^]*bin.extra[^]*3\.sql[^]*downgrade scripts: yes[^]*backup: no/)
  expect((await site.fails(3, site.deploying(zips[2]))).message).toContain('will be stopped')
  expect([await site.deploys(zips[2], zips[2]), await site.state()]).toEqual(['stop start health', THREE])

  fs.appendFileSync(site.path(site.file('lib')), ' no more')
  expect(site.read(site.file('lib', 'previous'))).toBe('stays')
  expect((await site.fails(4, site.deploying(zips[2]))).code).toBe('files-changed')
  await site.fails(3, site.rollingBack)
  await site.ok(site.rollingBack)
  expect([site.calls(), await site.state()]).toEqual(['stop start health', TWO])
  expect((await site.ok('db', 'status', '--db', site.db.url)).kit).toBe('2-1.1')
  expect((await site.fails(3, site.rollingBack, '--yes')).code).toBe('no-previous-version')
  expect([await site.deploys(zips[2]), await site.state(), site.read(site.file('lib'))]).toEqual([
    'stop start health',
    THREE,
    'stays',
  ])
})

test('what can be known is found before anything stops', async () => {
  const site = await Operator.with()
  await site.deploys(zips[0])
  const refusal = async (zip, ...args) => site.fails(3, site.deploying(zip), '--yes', args)
  expect((await refusal(zips[2])).code).toBe('missing-predecessor')
  await site.deploys(zips[1])
  expect((await refusal(zips[0])).code).toBe('older-version')
  site.env.RADIX_PG_DUMP = site.path('no-pg_dump')
  expect((await refusal(zips[2], '--backup', 'dumps')).message).toContain('no-pg_dump')
  site.write({ [site.file('lib')]: 'edits' })
  expect((await refusal(zips[2])).message).toMatch(/changed by hand.*bin.lib/)
  site.write({ [site.file('lib')]: 'stays', [site.file('app')]: 'patched', [site.file('upload')]: '' })
  await site.db.rows('alter table account add mine int')
  expect((await site.fails(3, site.deploying(zips[2]))).message).toMatch(
    /drifted[^]*changed: .*bin.app; added: .*bin.upload/,
  )
  site.write({ 'project.json': site.read('project.json').replace('echo stop', 'no-such-program') })
  expect((await refusal(zips[2])).message).toContain('no-such-program')
  expect([site.calls(), await site.state()]).toEqual(['', 'patched, 1.1, id holder note mine'])
})

test('after a kill at any step the same command finishes, and two at once do the work once', async () => {
  const site = await Operator.with()
  await site.deploys(zips[0], zips[1])
  const start = () => site.run(site.deploying(zips[2]), '--yes')
  const killAt = async (hook) => {
    const run = (site.write({ [`hold-${hook}`]: '' }), start())
    await until(() => site.read('calls').includes(hook))
    await kill(run)
    site.write({ [`hold-${hook}`]: null }).calls()
  }
  await killAt('stop')
  const holder = await site.db.session('select pg_advisory_lock(7)')
  const run = start()
  const backend = await site.db.running('pg_advisory_xact_lock')
  await kill(run)
  // Given the lock before it has noticed that its client is gone, the server would finish the script.
  await until(async () => !(await site.db.value(`select true from pg_stat_activity where pid = ${backend}`)))
  await holder.query('select pg_advisory_unlock(7)')
  expect(await site.state()).toBe(TWO)
  for (const hook of ['start', 'health']) await killAt(hook)
  expect((await Promise.all([start(), start()])).map(({ status }) => status)).toEqual([0, 0])
  expect([site.calls(), await site.state(), site.read(site.file('app', 'previous'))]).toEqual([
    'stop start health',
    THREE,
    'two',
  ])
})

test('a failed deployment is backed out of, and so is one whose health check fails', async () => {
  const site = await Operator.with()
  await site.deploys(zips[0], zips[1])
  await site.db.rows('insert into account values (1), (1)')
  expect((await site.fails(4, site.deploying(zips[2]), '--yes')).code).toBe('preflight-findings')
  expect([site.calls(), await site.state()]).toEqual(['', TWO])
  expect((await site.fails(1, site.deploying(zips[2]), '--yes', '--no-preflight')).message).toContain(
    'has not been started again',
  )
  await site.ok(site.rollingBack)
  expect([site.calls(), await site.state()]).toEqual(['stop stop start health', TWO])
  await site.db.rows('delete from account')
  expect((await site.write({ 'no-health': '' }).fails(1, site.deploying(zips[2]), '--yes')).code).toBe('unhealthy')
  await site.write({ 'no-health': null }).ok(site.rollingBack)
  expect(await site.state()).toBe(TWO)
})

test('the previous version is the one that really ran, also after a rollback that ended unhealthy', async () => {
  const site = await Operator.with()
  await site.deploys(zips[0], zips[1])
  await site.write({ 'no-health': '' }).fails(1, site.rollingBack, '--yes')
  await site.write({ 'no-health': null }).deploys(zips[2])
  await site.ok(site.rollingBack)
  expect(await site.state()).toBe(ONE)
})

test('a downgrade that is known to be wrong is no way back, and does not pass at the second try', async () => {
  const wrong = { ...RELEASES[1], scripts: { ...RELEASES[1].scripts, 'downgrade/2.sql': 'select 1' } }
  const [site, kits] = await Promise.all([Operator.with(), threeKits([RELEASES[0], wrong])])
  await site.deploys(kits.zips[0])
  expect((await site.ok(site.deploying(kits.zips[1]))).wayBack.reason).toContain("failed the vendor's rehearsal")
  for (const text of ['is not the expected one', 'is still not the expected one'])
    expect((await site.fails(4, site.rollingBack, '--yes')).message).toContain(text)
  await site.db.rows('alter table account drop note')
  await site.ok(site.rollingBack)
  expect(await site.state()).toBe(ONE)
})

test('a fix follows the kit that failed, whose files never came into operation', async () => {
  const site = await Operator.with()
  await site.deploys(zips[0], zips[1])
  await site.db.rows("insert into account values (1, 'a'), (1, 'b')")
  const { problem, problemFile } = await site.fails(1, site.deploying(zips[2]), '--yes', '--no-preflight')
  await acme.ok('log', 'load', problemFile)
  await site.deploys((await fix(acme, problem, { repair: "delete from account where holder = 'b'" })).package)
  expect([await site.state(), site.read(site.file('app', 'previous'))]).toEqual([THREE, 'two'])
})

test("a site's own backup is taken once, after the stop; if it fails, the application is started again", async () => {
  const site = await Operator.with({
    backup: 'echo backup >> calls; [ ! -e no-backup ]',
    restore: 'echo restore >> calls',
  })
  await site.deploys(zips[0], zips[1])
  expect((await site.write({ 'no-backup': '' }).fails(1, site.deploying(zips[2]), '--yes')).message).toContain(
    'is as it was',
  )
  expect([site.calls(), await site.state()]).toEqual(['stop backup start', TWO])
  await site.write({ 'no-backup': null, 'no-start': '' }).fails(1, site.deploying(zips[2]), '--yes')
  expect(await site.write({ 'no-start': null }).deploys(zips[2])).toBe('stop backup start stop start health')
  expect((await site.fails(4, site.rollingBack, '--restore', '--yes')).code).toBe('restore-differs')
})

test('--drain keeps new clients out, also those of the upgrading role, and a kill lets them in again', async () => {
  const role = uniqueName('role')
  await server().rows(`create role ${role} login`)
  const admin = await newDatabase(undefined, `owner ${role} connection limit 50`)
  const site = await Operator.with({}, new TestDatabase(Object.assign(new URL(admin.url), { username: role }).href))
  await site.deploys(zips[0], zips[1])
  const gets = () => site.db.value("select 'in'").catch(({ code }) => code)
  const client = await site.db.session()
  const holder = await admin.session("set application_name = 'radix, waiting for its turn'; select pg_advisory_lock(7)")
  const start = () => site.run(site.deploying(zips[2]), '--yes', '--drain', '--lock-timeout', '0')
  const run = start()
  await until(() => run.said().includes('clients to leave'))
  expect(await gets()).toBe('53300')
  await client.end()
  await until(() =>
    holder
      .query(
        'select 1 from pg_locks where objid = 7 and not granted and database = (select oid from pg_database where datname = current_database())',
      )
      .then(({ rowCount }) => rowCount),
  )
  expect(await gets()).toBe('53300')
  await kill(run)
  await until(async () => (await gets()) === 'in')
  await holder.end()

  // As a crash of the server would have left it.
  await server().rows(`alter database ${admin.name} connection limit 0`)
  expect((await start()).status).toBe(0)
  expect([
    await site.state(),
    await server().value(`select datconnlimit from pg_database where datname = '${admin.name}'`),
  ]).toEqual([THREE, 50])
})

test('a folder and a database need no project.json, and "kit show" prints the README of the package', async () => {
  const [site, db] = [new Site(), await newDatabase()]
  const where = ['--folder', 'app', '--db', db.url]
  await site.ok('deploy', fromPackage(zips[0]), where, '--dry-run')
  expect([fs.readdirSync(site.root), await db.has('radix.installation')]).toEqual([[], false])
  await site.ok('deploy', fromPackage(zips[0]), where)
  expect(site.read(`app/current/${CORE}/units/a/bin/app`)).toBe('one')
  for (const command of [['deploy', fromPackage(zips[1])], ['rollback']]) {
    expect((await site.fails(3, command, '--folder', 'app', '--yes')).code).toBe('database-left-out')
    await site.ok(command, where)
  }
  const readme = String((await readZip(zips[2])).get('README.txt'))
  expect(readme).toMatch(
    /from kit 2-1.1 to kit 3-1.2[^]*A restart is needed[^]*radix deploy --package bank.example.com_3-1.2_from_2-1.1.zip[^]*openssl/,
  )
  expect(await site.text('kit', 'show', fromPackage(zips[2]))).toBe(readme)
})

test('a layer that a customer no longer has is taken out by its downgrades', async () => {
  const site = await vendor({ [CORE]: [], [TOP]: [CORE] })
  await site.scripts({ '1.sql': 'create table card ()', 'downgrade/1.sql': 'drop table card' }, TOP).release()
  await site.customer(BANK, TOP)
  const bank = new Bank(site, BANK, await newDatabase())
  const [old, where] = [fromPackage(await bank.kit(), TOP), ['--folder', 'app', '--db', bank.db.url]]
  await bank.desk.ok('deploy', old, where)
  await site.ok('customer', 'set', BANK, '--layer', CORE)
  const zip = await bank.kit()
  expect((await bank.refuses(3, zip)).hint).toContain(`--remove-layer ${TOP}`)
  const downgrade = ['db', 'downgrade', '--db', bank.db.url, old]
  expect((await bank.desk.fails(2, downgrade, '--yes')).hint).toContain('--to')
  await bank.desk.ok(downgrade, '--remove-layer', TOP)
  expect([(await bank.takes(zip)).layers.map(({ uri }) => uri), await bank.db.has('card')]).toEqual([[CORE], false])
  expect((await bank.desk.ok('deploy', fromPackage(zip), where)).wayBack.downgrade).toBe(false)
  expect((await bank.desk.fails(3, 'rollback', where, '--yes')).message).toContain(`needs ${TOP}`)
})
