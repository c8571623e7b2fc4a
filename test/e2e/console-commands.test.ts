import fs from 'node:fs'
import { beforeAll, expect, test } from 'vitest'
import { CORE, PASSWORD } from '../support/names.js'
import { onScratch, Site, vendor } from '../support/site.js'

const CUSTOMERS = ['customer.testuri.org', 'FirstCustomer', 'SecondCustomer', 'ThirdCustomer']
let site, outside, project

beforeAll(async () => {
  site = await vendor()
  await site.release({ '1.sql': 'create table t (a int, b int)' }, '1.2.25.10.1', onScratch())
  for (const [index, uri] of CUSTOMERS.entries())
    await site
      .customer(uri, CORE, '--status', index === 3 ? 'test' : 'prod')
      .then(() => site.kit(uri, '--number', String(867 + index)))
  await site.release({ '2.sql': 'alter table t drop b' }, '1.2.26.20.16', onScratch())
  await site.ok('release', 'status', '1.2.26.20.16', 'urgent')
  outside = new Site(undefined, site.env)
  project = [`PROJECT_DIR=${site.root}`]
})

const distrib = (words) => ['CMD_CREATE_DISTRIB', ...project, 'SOURCE_RELEASE_NAME=1.2.26.20.16', ...words.split(' ')]
const built = async (args, from = outside) =>
  JSON.parse(await from.text(args, '--json')).kits.map(
    ({ customer, kit, previous }) => `${customer} ${kit} ${previous}`,
  )

test('the documented command lines build their kits and packages', async () => {
  expect(
    await built(
      distrib(
        'PROCESS_SELECTED_CUSTOMERS CUSTOMER=customer.testuri.org PRIOR_DISTRIB_SELECT PRIOR_DISTRIB=867-1.2.25.10.1',
      ),
    ),
  ).toEqual(['customer.testuri.org 868-1.2.26.20.16 867-1.2.25.10.1'])
  const pairs =
    'CUSTOMER123=FirstCustomer PRIOR_DISTRIB123=868-1.2.25.10.1 CUSTOMER_abc=SecondCustomer PRIOR_DISTRIB_abc=869-1.2.25.10.1 CUSTOMER=ThirdCustomer PRIOR_DISTRIB=870-1.2.25.10.1'
  expect(await built(distrib(`PROCESS_SELECTED_CUSTOMERS PRIOR_DISTRIB_SELECT ${pairs}`))).toEqual(
    CUSTOMERS.slice(1).map((uri, index) => `${uri} ${869 + index}-1.2.26.20.16 ${868 + index}-1.2.25.10.1`),
  )
  const upgrade = (words) =>
    built(['CMD_CREATE_UPGRADE', ...project, 'CUSTOMER=customer.testuri.org', ...words.split(' ')])
  expect(await upgrade('DISTRIB=867-1.2.25.10.1')).toEqual(['customer.testuri.org 867-1.2.25.10.1 null'])
  expect(await upgrade('DISTRIB=868-1.2.26.20.16')).toEqual(['customer.testuri.org 868-1.2.26.20.16 867-1.2.25.10.1'])
  expect(await upgrade('DISTRIB=868-1.2.26.20.16 PRIOR_DISTRIB_CREATE_ZERO')).toEqual([
    'customer.testuri.org 868-1.2.26.20.16 null',
  ])
})

test('arguments come from a file too, passwords are never shown, and the log is written', async () => {
  const lines = [
    '# nightly',
    `PROJECT_DIR = ${site.root}`,
    'SOURCE_RELEASE_NAME=1.2.26.20.16 PROCESS_ALL_CUSTOMERS',
    `KEY_STORE_PWD=${PASSWORD}`,
    'SVN_PWD=svn secret',
    'LOCAL_LOG_DIR="my logs"',
  ]
  const job = new Site(undefined, { ...site.env, RADIX_KEYSTORE_PASSWORD: '' }).write({
    'job.conf': Buffer.from(`\ufeff${lines.join('\r\n')}`, 'utf16le'),
  })
  const { kits, stderr } = await job.ok(
    'CMD_CREATE_DISTRIB',
    'CONFIG_FILE=job.conf',
    'PROCESS_TEST_CUSTOMERS',
    'PRIOR_DISTRIB_CREATE_ZERO',
  )
  const log = job.read(`my logs/${fs.readdirSync(job.path('my logs'))[0]}`)
  expect(kits).toMatchObject([{ customer: 'ThirdCustomer', previous: null }])
  expect([stderr, log]).toEqual([
    expect.stringContaining("git's own credentials"),
    expect.stringContaining(kits[0].package),
  ])
  expect(stderr + log).not.toMatch(/svn secret|st0re/)
})

test('questions are answered as told, and a kit can be recorded without its zip', async () => {
  const words =
    'PROCESS_SELECTED_CUSTOMERS CUSTOMER=FirstCustomer PRIOR_DISTRIB_SELECT PRIOR_DISTRIB=868-1.2.25.10.1 ENABLE_CHECK_BINARY_COMPATIBILITY DISABLE_CREATE_UPGRADE_FILE'
  expect((await outside.fails(3, distrib(`${words} QUESTION_NO_ALL`), '--yes')).message).toContain(
    'column public.t.b is dropped',
  )
  expect(JSON.parse(await outside.text(distrib(`${words} QUESTION_YES_ALL`), '--json')).kits).toMatchObject([
    { package: null },
  ])
  expect(
    await built(distrib('PROCESS_PROD_CUSTOMERS PRIOR_DISTRIB_CREATE_LAST DISABLE_CREATE_UPGRADE_FILE')),
  ).toHaveLength(3)
})

test.each([
  ['PRIOR_DISTRIB_CREATE_MAX_NUMBER', 'One of PROCESS_ALL_CUSTOMERS'],
  ['PROCESS_ALL_CUSTOMERS QUESTION_YES_ALL QUESTION_NO_ALL', 'cannot be used together'],
  [
    'PROCESS_SELECTED_CUSTOMERS CUSTOMER1=a PRIOR_DISTRIB_SELECT PRIOR_DISTRIB2=1-1.0',
    'PRIOR_DISTRIB2 has no CUSTOMER2',
  ],
  ['PROCESS_SELECTED_CUSTOMERS CUSTOMER1=a PRIOR_DISTRIB_SELECT', 'PRIOR_DISTRIB1 is missing'],
  ['PROCESS_ALL_CUSTOMER', 'no argument PROCESS_ALL_CUSTOMER'],
])('%s is wrong usage', async (words, message) => {
  expect((await outside.fails(2, distrib(words))).message).toContain(message)
})
