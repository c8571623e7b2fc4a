import path from 'node:path'
import { pathToFileURL } from 'node:url'
import { chromium } from 'playwright-core'
import { afterAll, beforeAll, expect, inject, test } from 'vitest'
import { newDatabase } from '../support/database.js'
import { CORE, ROOT } from '../support/names.js'
import { fromPackage, newFolder, onScratch, Site, vendor } from '../support/site.js'
import { succeed } from './programs.js'

const MARKUP = '<img src=x onerror="document.title=1">'
let browser
beforeAll(async () => {
  browser = await chromium.launch({ executablePath: succeed('sh', ['-c', 'command -v chromium']).trim() })
})
afterAll(() => browser.close())

/** Four releases and an offshoot. The first customer is stuck, the second drifted, the third on an Invalid release. */
async function fleetOf(size) {
  const acme = await vendor()
  await acme.release({ '1.sql': 'create table t (v text)' }, onScratch())
  await acme.release({ '2.sql': 'create index i on t (v)' })
  await acme.release({ '3.sql': 'alter table t alter v type int using v::int' })
  await acme.release({ '4.sql': 'select 1' })
  await acme.ok('branch', 'offshoot', '1.1')
  const hotfix = new Site((await acme.ok('branch', 'checkout', 'offshoot/1.1', newFolder())).folder)
  await hotfix.release({ '9.sql': 'select 9' })
  const uris = Array.from({ length: size }, (_, n) => `bank-${n}.example.com`)
  const titleOf = (n) => (n === 0 ? `Bank ${MARKUP}` : `Savings Bank ${n}`)
  const input = JSON.stringify(
    uris.map((uri, n) => ['radix', 'customer', 'add', uri, '--title', titleOf(n), '--layer', CORE]),
  )
  succeed(process.execPath, [path.join(ROOT, 'test', 'support', 'many.js')], { cwd: acme.root, input })

  for (const [n, sql] of [`insert into t values ('${MARKUP}')`, 'alter table t add extra int'].entries()) {
    const database = await newDatabase()
    await acme.upgrade(database, fromPackage(await acme.kit(uris[n], '--release', '1.0')), '--env', 'production')
    await database.rows(sql)
    if (n === 0)
      await acme.fails(1, 'db', 'upgrade', '--db', database.url, '--yes', fromPackage(await acme.kit(uris[n])))
    await acme.ok('log', 'export', '--db', database.url, '--include-values', '--out', `${n}.json`)
  }
  await acme.ok('log', 'load', '0.json', '1.json')
  for (const [index, release] of ['1.2', '1.1.1', '1.3', '1.1', '1.3'].entries()) {
    const theirs = uris.slice(2).filter((_, n) => n % 5 === index)
    if (theirs.length > 0)
      await acme.ok(
        'kit',
        'build',
        theirs.map((uri) => ['--customer', uri]),
        '--release',
        release,
        '--no-verify',
        '--no-package',
      )
  }
  await acme.ok('release', 'status', '1.2', 'invalid', '--reason', 'Loses rows')
  await acme.ok('report', '--out', 'report.html')
  return acme.path('report.html')
}

test.each(inject('isLong') ? [3, 300] : [40])(
  'the report of %i customers is whole, self-contained and inert',
  async (size) => {
    const url = pathToFileURL(await fleetOf(size)).href
    const page = await browser.newPage()
    const requests = []
    page.on('request', (request) => requests.push(request.url()))
    await page.goto(url)
    const tiles = (await page.locator('.tile').allInnerTexts()).map((text) => text.replace(/\s+/g, ' '))
    const withdrawn = `${Math.ceil((size - 2) / 5)} on a withdrawn release`
    expect(tiles).toEqual(expect.arrayContaining([`${size} customers`, withdrawn, '1 drifted', '1 stuck on a problem']))
    expect(await page.locator('.graph .chip').count()).toBe(size)
    expect(await page.locator('table').first().innerText()).toContain(`integer: "${MARKUP}"`)
    expect([await page.locator('img').count(), requests]).toEqual([0, [url]])

    for (const [width, colorScheme] of [
      [1280, 'light'],
      [420, 'dark'],
    ]) {
      await page.setViewportSize({ width, height: 1500 })
      await page.emulateMedia({ colorScheme })
      expect(await page.evaluate('document.documentElement.scrollWidth')).toBeLessThanOrEqual(width)
      const folder = process.env.RADIX_TEST_SCREENSHOTS
      if (folder) await page.screenshot({ path: path.join(folder, `report-${size}-${width}.png`) })
    }
  },
)
