import { randomBytes } from 'node:crypto'
import { FORMAT } from '../../model/format.js'
import { literal } from '../../scripts/quoting.js'
import type { Ledger } from './ledger.js'

export function newLedgerId(): string {
  return randomBytes(16).toString('hex')
}

/** Creates as much of the ledger as is missing. */
export function createLedgerSql(ledger: Ledger, id: string): string[] {
  if (ledger.installation) return []
  const row = `insert into radix.installation (format, id) values (${FORMAT}, ${literal(id)})`
  if (ledger.exists) return [row]
  return [
    // IF NOT EXISTS would still need the right to create schemas, which a DBA may have kept back.
    "do $$ begin if pg_catalog.to_regnamespace('radix') is null then create schema radix; end if; end $$",
    `create table radix.installation (
      single boolean primary key default true check (single), format int not null, id text not null,
      development boolean not null default false, environment text, customer text, product text, kit text, target_kit text,
      unfinished boolean not null default false, installing boolean not null default true, fingerprints jsonb not null default '{}',
      accepted_drift jsonb, expected_digest text, expected_schema text)`,
    `create table radix.layer_version (
      layer text primary key, release text not null, target text, working text, changed_at timestamptz not null default now())`,
    `create table radix.upgrade_log (
      id bigint primary key, layer text not null, from_release text not null, to_release text not null, phase text not null,
      script text, checksum text, outcome text not null, kit text, started_at timestamptz not null, duration_ms float8 not null,
      executed_by text not null, database_user text not null default session_user, problem_id text, report jsonb)`,
    `create table radix.script_progress (
      layer text, phase text, script text, checksum text not null, statements int not null, prefix text not null,
      in_flight jsonb, settled text, primary key (layer, phase, script))`,
    "create function radix.refuse_change() returns trigger language plpgsql as $$ begin raise 'radix.upgrade_log is append-only'; end $$",
    'create trigger append_only before update or delete or truncate on radix.upgrade_log for each statement execute function radix.refuse_change()',
    // Default privileges that are meant for the product's tables must not let the application rewrite the ledger.
    `do $$ declare other text; begin
      for other in select distinct case a.grantee when 0 then 'public' else a.grantee::regrole::text end
        from pg_catalog.pg_class c, pg_catalog.aclexplode(c.relacl) a where c.relnamespace = 'radix'::regnamespace and a.grantee <> c.relowner
      loop execute 'revoke insert, update, delete, truncate on all tables in schema radix from ' || other; end loop; end $$`,
    row,
  ]
}
