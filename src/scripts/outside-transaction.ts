import type { AlterTableCmd, Node } from 'libpg-query'
import type { OutsideStatement } from '../model/script-package.js'
import { quotedRelation, stringsIn, type Parsed } from './parser.js'
import { qualified } from './quoting.js'
import type { Statement } from './splitter.js'

export type Outside = Omit<OutsideStatement, 'statement'>

export function tableCommands(node: Node): AlterTableCmd[] {
  return 'AlterTableStmt' in node
    ? (node.AlterTableStmt.cmds ?? []).flatMap((command) => ('AlterTableCmd' in command ? command.AlterTableCmd : []))
    : []
}

/** Maintenance can be run again after an interruption without changing any result. */
export function isMaintenance({ words }: Pick<Statement, 'words'>): boolean {
  return ['vacuum', 'reindex', 'cluster', 'repack', 'analyze'].includes(words[0] ?? '')
}

/**
 * Recognises the statements that PostgreSQL always refuses inside a transaction block. Those that it refuses only in
 * some states (REINDEX or CLUSTER of a partitioned table, say) are found by the executor when the server says so.
 */
export function outsideTransaction(statement: Statement, parsed: Parsed): Outside | undefined {
  const [node] = parsed.nodes
  if (!node) return statement.words[0] === 'repack' ? { kind: 'repeatable' } : undefined
  if ('IndexStmt' in node && node.IndexStmt.concurrent) {
    return { kind: 'create-index', relation: quotedRelation(node.IndexStmt.relation), index: node.IndexStmt.idxname }
  }
  if ('DropStmt' in node && node.DropStmt.concurrent)
    return { kind: 'drop-index', relation: qualified(...stringsIn(node.DropStmt.objects?.[0], 'sval')) }
  if ('ReindexStmt' in node) {
    if (stringsIn(node.ReindexStmt.params, 'defname').includes('concurrently')) return { kind: 'reindex' }
    return node.ReindexStmt.relation ? undefined : { kind: 'repeatable' }
  }
  if ('VacuumStmt' in node) return node.VacuumStmt.is_vacuumcmd ? { kind: 'repeatable' } : undefined
  if ('ClusterStmt' in node) return node.ClusterStmt.relation ? undefined : { kind: 'repeatable' }
  if ('AlterSystemStmt' in node) return { kind: 'repeatable' }
  if ('AlterDatabaseStmt' in node)
    return stringsIn(node, 'defname').includes('tablespace') ? { kind: 'repeatable' } : undefined
  if ('DoStmt' in node) return parsed.commits ? { kind: 'routine' } : undefined
  if ('TransactionStmt' in node)
    return node.TransactionStmt.kind?.endsWith('_PREPARED') ? { kind: 'opaque' } : undefined
  for (const { subtype, def } of tableCommands(node)) {
    if (subtype === 'AT_DetachPartition' && def && 'PartitionCmd' in def && def.PartitionCmd.concurrent) {
      return { kind: 'detach', relation: quotedRelation(def.PartitionCmd.name) }
    }
  }
  const clusterWide = [
    'CreatedbStmt',
    'DropdbStmt',
    'CreateTableSpaceStmt',
    'DropTableSpaceStmt',
    'CreateSubscriptionStmt',
    'AlterSubscriptionStmt',
    'DropSubscriptionStmt',
  ]
  return clusterWide.some((kind) => kind in node) ? { kind: 'opaque' } : undefined
}
