import { RadixCommand, type Outcome } from '../cli/command.js'
import { signingFlags } from '../cli/flags.js'
import { describeKits, packagingOf } from '../cli/kit-run.js'
import { upgradeRequest } from '../cli/legacy-arguments.js'
import { runLegacy } from '../cli/legacy-run.js'
import { packageKit } from '../customers/kit-package.js'

export default class CmdCreateUpgrade extends RadixCommand<typeof CmdCreateUpgrade> {
  static override summary = "Make a kit's package, with the arguments of RadixWare Manager's console"
  static override examples = ['radix CMD_CREATE_UPGRADE PROJECT_DIR=. CUSTOMER=bank.example.com DISTRIB=3-1.2']
  static override description =
    'Takes PROJECT_DIR, CUSTOMER and DISTRIB; PRIOR_DISTRIB or PRIOR_DISTRIB_CREATE_ZERO; and CONFIG_FILE, KEY_STORE_PWD, SVN_PWD and LOCAL_LOG_DIR.'
  static override strict = false
  static override flags = signingFlags

  async run(): Promise<Outcome> {
    return runLegacy(this.operands, { dialog: this.dialog, project: this.flags.project }, async (found, context) => {
      const request = upgradeRequest(found)
      const kits = [await packageKit(context.project(), request, packagingOf(context, this.flags))]
      return { data: { kits }, text: describeKits(kits) }
    })
  }
}
