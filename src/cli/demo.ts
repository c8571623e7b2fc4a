import { spawn } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { readLogFile } from '../customers/log-files.js'
import { withSession } from '../database/connection/connect.js'
import { EXIT, failed } from '../model/errors.js'
import { assertEmptyFolder, INSTALLATION, templatePath } from '../machine/disk.js'
import { Git } from '../project/git.js'
import { paint } from './output.js'
import { table } from './table.js'

/** The demo's keystore protects nothing, so its password can be shown. */
export const DEMO_PASSWORD = 'demo-only'
const CORE = 'com.example.ledger'
const BANK = 'com.example.ledger.bank'
const CUSTOMER = 'bank.example.com'
const SITE = '.radix/bank'

/** Plays the story through the real command line, in a folder of its own. */
class Demo {
  private readonly git: Git

  constructor(
    private readonly root: string,
    private readonly out: NodeJS.WriteStream,
  ) {
    this.git = new Git(root)
  }

  tell(text: string): void {
    this.out.write(`\n${paint('bold', `# ${text}`, this.out)}\n`)
  }

  private show(words: string[]): void {
    this.out.write(
      `${paint('green', `$ ${words.map((word) => (/^[\w./:=@,-]+$/.test(word) ? word : JSON.stringify(word))).join(' ')}`, this.out)}\n`,
    )
  }

  radix(...args: string[]): Promise<void> {
    return this.ending(0, ...args)
  }

  async ending(exit: number, ...args: string[]): Promise<void> {
    this.show(['radix', ...args])
    const env = {
      ...process.env,
      RADIX_KEYSTORE: path.join(this.root, '.radix', 'keystore'),
      RADIX_KEYSTORE_PASSWORD: DEMO_PASSWORD,
    }
    const child = spawn(process.execPath, [path.join(INSTALLATION, 'bin', 'run.js'), ...args], {
      cwd: this.root,
      env,
      stdio: ['ignore', this.out, this.out],
    })
    const status = await new Promise((resolve, reject) => child.on('close', resolve).on('error', reject))
    if (status !== exit)
      throw failed(
        'demo-failed',
        `The demo stopped at "radix ${args.join(' ')}".`,
        `Mend what is named above, remove ${this.root}, and run it again.`,
      )
  }

  /** Stands in for the developers' work on one release. */
  async develop(release: string, message: string): Promise<void> {
    this.out.write(`(copying the files of release ${release} from templates/demo/${release})\n`)
    fs.cpSync(templatePath('demo', release), path.join(this.root, 'layers'), { recursive: true })
    this.show(['git', 'add', 'layers'])
    await this.git.run('add', '--force', 'layers')
    this.show(['git', 'commit', '-m', message])
    await this.git.runAsUser('commit', '--quiet', '--message', message)
  }

  /** Stands in for the bank's application. */
  async sql(text: string): Promise<void> {
    this.out.write(`${paint('green', `sql> ${text}`, this.out)}\n`)
    const folder = path.join(this.root, SITE, 'db')
    const rows = await withSession({ kind: 'embedded', folder, label: folder }, {}, (session) =>
      session.rows<Record<string, string>>(text),
    )
    const columns = Object.fromEntries(
      Object.keys(rows[0] ?? {}).map((name) => [name, (row: Record<string, string>) => row[name]]),
    )
    this.out.write(`${table(rows, columns, '(no rows)').join('\n')}\n`)
  }
}

export async function playDemo(root: string, out: NodeJS.WriteStream): Promise<void> {
  assertEmptyFolder(root)
  fs.mkdirSync(root, { recursive: true })
  const demo = new Demo(root, out)
  const db = ['--db', `embedded:${SITE}/db`]
  const site = ['--folder', `${SITE}/app`, ...db]
  const fromVendor = (zip: string) => ['--package', `${SITE}/${CUSTOMER}_${zip}.zip`, '--trust', `${SITE}/vendor.cer`]

  demo.tell('The vendor starts a product: a ledger, and on top of it a layer made for one bank.')
  await demo.radix('init', '.', '--title', 'Ledger')
  await demo.radix('layer', 'add', CORE, '--title', 'Ledger')
  await demo.radix('layer', 'add', BANK, '--base', CORE, '--title', 'Ledger for Example Bank')
  await demo.radix('unit', 'add', CORE, 'accounts')
  await demo.radix('unit', 'add', CORE, 'documents', '--depends-on', `${CORE}/accounts`)
  await demo.radix('unit', 'add', BANK, 'statements', '--depends-on', `${CORE}/documents`)
  await demo.develop('1.0', '[++] Ledger. Accounts, and documents numbered without gaps')
  demo.tell('A release is rehearsed on a scratch database before it is recorded.')
  await demo.radix('release', 'create')
  await demo.radix('release', 'status', '1.0', 'test')
  await demo.radix('release', 'status', '1.0', 'production')

  demo.tell("The bank gets a signed installation package, and the vendor's certificate.")
  await demo.radix('customer', 'add', CUSTOMER, '--title', 'Example Bank', '--layer', BANK)
  await demo.radix('key', 'generate', BANK)
  await demo.radix('key', 'export', BANK, '--out', `${SITE}/vendor.cer`)
  await demo.radix('kit', 'build', '--customer', CUSTOMER, '--out', SITE)
  demo.tell('At the bank: install it, and do some business.')
  await demo.radix('deploy', ...site, ...fromVendor('1-1.0_install'))
  await demo.sql(
    "insert into account (iban, holder) values ('XX01 0001', 'Treasury'), ('XX01 0002', 'Payroll'), ('XX010002', 'Payroll'); select post_document('PAY', id, 100 * id) as number from account where id < 3",
  )

  demo.tell('The vendor adds currencies, makes account numbers unique, and ships the update.')
  await demo.develop('1.1', '[+] (LED-7) Accounts. Each account has a currency')
  await demo.radix('release', 'create')
  await demo.radix('release', 'notes', 'draft', '1.1')
  await demo.radix('release', 'status', '1.1', 'test')
  await demo.radix('release', 'status', '1.1', 'production')
  await demo.radix('kit', 'build', '--customer', CUSTOMER, '--out', SITE)
  demo.tell('At the bank, days before the window: a preflight finds an account that was opened twice.')
  const findings = `${SITE}/preflight.json`
  await demo.ending(EXIT.difference, 'db', 'preflight', ...db, ...fromVendor('2-1.1_from_1-1.0'), '--out', findings)
  demo.tell('The vendor sees what blocks the bank, and sends a repair.')
  await demo.radix('log', 'load', findings)
  await demo.radix('customer', 'list')
  const problem = readLogFile(path.join(root, findings)).preflight?.findings[0]?.problem ?? ''
  fs.copyFileSync(templatePath('demo', 'repair.sql'), path.join(root, '.radix', 'repair.sql'))
  await demo.radix('fix', 'create', '--problem', problem, '--repair', '.radix/repair.sql', '--out', SITE)
  demo.tell('In the window, the deployment passes at the first try, and the rows are still there.')
  await demo.radix('deploy', ...site, ...fromVendor('3-1.1v1_from_1-1.0'))
  await demo.sql('select * from statement_line order by number')
  await demo.radix('log', 'export', ...db, '--out', `${SITE}/log.json`)

  demo.tell("Back at the vendor, the bank's log says where it is.")
  await demo.radix('log', 'load', `${SITE}/log.json`)
  await demo.radix('customer', 'list')
  await demo.radix('tree')

  demo.tell('The bank thinks again. Files and database go back to 1.0, and radix first says what that loses.')
  await demo.radix('rollback', ...site, '--yes')
  await demo.radix('db', 'status', ...db)
}
