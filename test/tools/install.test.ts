import fs from 'node:fs'
import path from 'node:path'
import { pathToFileURL } from 'node:url'
import { expect, inject, test } from 'vitest'
import { ROOT } from '../support/names.js'
import { newFolder, Site } from '../support/site.js'
import { succeed } from './programs.js'

const env = {
  ...process.env,
  NODE_EXTRA_CA_CERTS: process.env.RADIX_TEST_NPM_CA_CERTS,
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  npm_config_fund: 'false',
}

/** The files as they are now, in a repository of their own: packing builds, and other tests are using this dist/. */
function copyOfCheckout() {
  const copy = new Site()
  const files = new Site(ROOT).git('ls-files', '-z', '--cached', '--others', '--exclude-standard').split('\0')
  for (const file of files.filter((name) => name && fs.existsSync(path.join(ROOT, name))))
    fs.cpSync(path.join(ROOT, file), copy.path(file))
  copy.git('init')
  copy.commit()
  return copy
}

/** Only the long run waits for the build that packing starts with. */
function tarball() {
  const copy = copyOfCheckout()
  fs.symlinkSync(path.join(ROOT, 'node_modules'), copy.path('node_modules'))
  if (!inject('isLong')) fs.cpSync(path.join(ROOT, 'dist'), copy.path('dist'), { recursive: true })
  succeed('npm', ['pack', `--ignore-scripts=${!inject('isLong')}`], { cwd: copy.root, env })
  return copy.path(fs.readdirSync(copy.root).find((name) => name.endsWith('.tgz')))
}

function install(source) {
  const cwd = newFolder()
  succeed('npm', ['install', '--global', '--install-links', '--prefix', cwd, source], { cwd, env })
  const exported = succeed(
    process.execPath,
    ['--input-type=module', '-e', "console.log(Object.keys(await import('radix')).join())"],
    { cwd: path.join(cwd, 'lib') },
  )
  expect(exported.trim()).toBe('RadixError,plan,status,upgrade,verify')
  return { cwd, radix: (...args) => succeed(path.join(cwd, 'bin', 'radix'), args, { cwd }) }
}

test("installed from npm pack's tarball, it finds its templates, its embedded server and its parsers", () => {
  const { cwd, radix } = install(tarball())
  radix('init', 'project')
  radix('layer', 'add', 'a', '--project', 'project')
  fs.writeFileSync(path.join(cwd, 'project', 'layers', 'a', 'db', 'upgrade', '1.sql'), 'create table t ()')
  expect(radix('db', 'preflight', '--working', '--project', 'project')).toContain('0 findings, 0 unchecked')
}, 400_000)

test.runIf(inject('isLong'))(
  'the demo runs and leaves a project to go on with',
  async () => {
    const { cwd, radix } = install(tarball())
    expect(radix('demo', 'demo')).toMatch(
      /has duplicates in 2 rows[^]*fix create[^]*0 findings, 0 unchecked[^]*Deployed/,
    )
    expect((await new Site(path.join(cwd, 'demo')).ok('customer', 'list')).customers).toMatchObject([
      { productionKit: '3-1.1v1' },
    ])
  },
  400_000,
)

// npm installs every development dependency for this, which takes minutes.
test.runIf(inject('isLong'))(
  'installed from a git URL, it is built and makes a project',
  () => {
    const { cwd, radix } = install(`git+${pathToFileURL(copyOfCheckout().root)}`)
    radix('init', 'project')
    expect(fs.existsSync(path.join(cwd, 'project', '.git'))).toBe(true)
  },
  400_000,
)
