import type { Statement } from './splitter.js'

/** What a statement means for transactions and for the session. Its first words are enough to tell. */
export type Role = 'begin' | 'commit' | 'rollback' | 'prepare' | 'setting' | 'encoding' | 'discard-all' | 'work'

export function roleOf({ words, text }: Pick<Statement, 'words' | 'text'>): Role {
  const [first, second] = words
  switch (first) {
    case 'begin':
    case 'start':
      return 'begin'
    case 'commit':
    case 'end':
      return second === 'prepared' ? 'work' : 'commit'
    case 'rollback':
    case 'abort':
      return second === 'prepared' || words.includes('to') ? 'work' : 'rollback'
    case 'prepare':
      return second === 'transaction' && words.length === 2 ? 'prepare' : 'setting'
    case 'discard':
      return second === 'all' ? 'discard-all' : 'work'
    case 'set':
      if (words.slice(1, 3).includes('client_encoding') || second === 'names') return 'encoding'
      return ['local', 'transaction', 'constraints'].includes(second ?? '') ? 'work' : 'setting'
    case 'reset':
    case 'deallocate':
    case 'load':
      return 'setting'
    case 'select':
      return /^select\s+(pg_catalog\s*\.\s*)?set_config\s*\(/i.test(text) ? 'setting' : 'work'
    default:
      return 'work'
  }
}

export function endsTransaction(role: Role): boolean {
  return role === 'commit' || role === 'rollback' || role === 'prepare'
}

/** `COMMIT AND CHAIN` and its like start the next transaction at once. */
export function chains({ words }: Pick<Statement, 'words'>): boolean {
  return words.at(-1) === 'chain' && words.at(-2) === 'and'
}

export function isQuery({ words }: Pick<Statement, 'words'>): boolean {
  return ['select', 'with', 'values', 'table'].includes(words[0] ?? '')
}
