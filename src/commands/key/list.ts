import { RadixCommand, type Outcome } from '../../cli/command.js'
import { table } from '../../cli/table.js'
import { listKeys } from '../../packages/keys.js'

export default class KeyList extends RadixCommand<typeof KeyList> {
  static override summary = "List the keystore's keys and certificates"
  static override examples = ['radix key list']

  run(): Promise<Outcome> {
    const keys = listKeys()
    const text = table(
      keys,
      {
        Product: (key) => key.product,
        Name: (key) => key.alias ?? key.subject,
        State: (key) => key.state,
        Expires: (key) => key.expires.slice(0, 10),
        'SHA-256': (key) => key.fingerprint,
      },
      'The keystore is empty.',
    )
    return Promise.resolve({ data: { keys }, text })
  }
}
